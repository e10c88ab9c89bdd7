// A tmpfs in a mount namespace is a real file system that needs no privilege, and goes with its process.

/** The start of a command that runs the rest with a disk at `folder`. Its size is in bytes, or such as `100m`. */
export function withSmallDisk(folder, size) {
  const mountAndRun = `mkdir -p "$0" && mount -t tmpfs -o size=${size} none "$0" && exec "$@"`;
  return ['unshare', '--map-root-user', '--mount', 'sh', '-c', mountAndRun, folder];
}
