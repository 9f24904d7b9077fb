// AWS's Application and Classic Load Balancers: three times, two statuses and two sizes, then the request.
import type { LineReading } from '../reading.js'
import { fromLine, withoutOrigin } from '../request-line.js'
import { matchInTurn, statusOf, unescapeLog } from '../text.js'

const FIGURES = / (?:(?:-1|\d+\.\d+) ){3}(\d{3}|-) (?:\d{1,3}|-) \d+ \d+ "/
const REQUEST = /^(.*?)"(?: "(.*?)(?:"(?= |$)|$)|$)/

export function readAwsElb(line: string): LineReading | undefined {
  const [status, request, userAgent] = matchInTurn(line, FIGURES, REQUEST)
  if (request === undefined) return undefined
  const target = request.indexOf(' ') + 1
  const requestLine = unescapeLog(request.slice(0, target) + withoutOrigin(request.slice(target)), false)
  return fromLine(requestLine, { format: 'aws-elb', status: statusOf(status), userAgent })
}
