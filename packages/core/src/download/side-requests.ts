import { sleep } from '../base/timing.ts';
import type { Answer } from '../http/answer.ts';
import type { RequestOptions } from '../http/request.ts';
import type { JobControl, JobServices, OwnedJob } from '../job/job-kind.ts';
import { Pacer } from './pacer.ts';
import { retryDelayFor } from './retry.ts';

/** Makes a request, and gives its answer after any retries. */
export type SideRequest = (send: (options: RequestOptions) => Promise<Answer>) => Promise<Answer>;

/** For the requests that a job makes outside its transfer, by the same rules. */
export function sideRequests(services: JobServices, { spec }: OwnedJob, control: JobControl): SideRequest {
  const { transport, clock, random } = services;
  const { settings } = spec;
  const { signal } = control;
  const pacer = new Pacer(clock, settings.rateLimit, control.options.rateLimiter);
  const common = { transport, clock, signal, isBulk: true, timeout: settings.timeout, maxBytes: settings.maxTileBytes };
  return async (send) => {
    for (let failures = 1; ; failures++) {
      await control.untilNetworkAllowed();
      const answer = await send({ ...common, validators: undefined, turn: () => pacer.turn(signal) });
      if (answer.kind !== 'failed') return answer;
      const delay = retryDelayFor(answer, { failures, othersSucceed: false }, settings, random());
      if (delay === undefined) return answer;
      await sleep(delay, signal);
    }
  };
}
