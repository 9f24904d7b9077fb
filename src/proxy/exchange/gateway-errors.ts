import { type LocalResponse, localResponse } from '../../http/response.js'
import type { UpstreamFault } from '../../observe/record/record.js'

const GATEWAY_ERRORS: Record<UpstreamFault, readonly [number, string]> = {
  unreachable: [502, 'The upstream cannot be reached.'],
  'connection-lost': [502, 'The upstream closed the connection without a whole answer.'],
  'bad-response': [502, "The upstream's answer is not valid HTTP."],
  timeout: [504, 'The upstream did not answer in time.'],
}

/** What the client is told when the upstream has failed. */
export const gatewayError = (fault: UpstreamFault): LocalResponse => localResponse(...GATEWAY_ERRORS[fault])
