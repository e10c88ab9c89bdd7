#!/usr/bin/env bash
# Runs Ceph's S3 gateway in memory on loopback (access key and secret: test) until this script is ended.
# Usage: s3-server.sh PORT MONITOR_PORT
# Needs: apt-get install --no-install-recommends radosgw ceph-mon ceph-osd
set -euo pipefail
port=$1
monitor=$2
dir=$(mktemp -d)
pids=()
trap 'kill -9 "${pids[@]}" 2>/dev/null || true; rm -rf "$dir"' EXIT
trap 'exit 0' INT TERM
mkdir "$dir"/{mon,osd,rgw,run}
fsid=$(cat /proc/sys/kernel/random/uuid)
export CEPH_CONF=$dir/ceph.conf
cat >"$CEPH_CONF" <<CONF
[global]
fsid=$fsid
mon host=v2:127.0.0.1:$monitor
public addr=127.0.0.1
cluster addr=127.0.0.1
auth cluster required=none
auth service required=none
auth client required=none
ms mon client mode=crc
run dir=$dir/run
admin socket=
log file=$dir/\$name.log
mon cluster log file=$dir/cluster.log
crash dir=$dir/run
mon data=$dir/mon
mon data avail crit=1
osd data=$dir/osd
osd objectstore=memstore
memstore device bytes=2147483648
osd pool default size=1
osd pool default pg num=4
osd pool default pgp num=4
osd crush chooseleaf type=0
rgw data=$dir/rgw
# Without tcp_nodelay, each small object's body waits 40 ms for the client to acknowledge its headers.
rgw frontends=beast endpoint=127.0.0.1:$port tcp_nodelay=1
rgw thread pool size=8
osd op num shards=1
ms async op threads=1
ms crc data=false
osd enable op tracker=false
$(printf 'debug %s=0/0\n' rgw osd ms objecter objclass optracker rados auth throttle finisher context filestore memstore)
CONF
{
  monmaptool --create --fsid "$fsid" --addv a '[v2:127.0.0.1:'"$monitor]" "$dir/monmap"
  ceph-mon -i a --mkfs --monmap "$dir/monmap"
  ceph-mon -i a -f & pids+=($!)
  timeout 40 ceph osd create
  ceph-osd -i 0 --mkfs
  ceph-osd -i 0 -f & pids+=($!)
  timeout 90 radosgw-admin user create --uid test --display-name test --access-key test --secret test >/dev/null
  radosgw -f & pids+=($!)
} >&2
curl -s -o /dev/null --retry 60 --retry-delay 1 --retry-connrefused http://127.0.0.1:$port
echo "ready: http://127.0.0.1:$port"
wait
