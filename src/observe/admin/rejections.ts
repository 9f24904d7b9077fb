// The body of /api/rejections.
import type { Rejection, Rejections } from '../../../page/api.js'
import type { RejectionCount } from '../totals/rejection-table.js'
import { seenOf } from './report.js'
import type { FleetCoverage } from './source.js'

function rejectionOf(row: RejectionCount): Rejection {
  const { client, method, path, requests, statuses, refused, refusal } = row
  return { client, method, path, ...seenOf(row), requests, statuses, ...(refused > 0 && { refused, refusal }) }
}

export function rejections({ totals, fleet, hasRejections = true }: FleetCoverage): Rejections {
  return {
    rejections: totals.rejections.busiest().map(rejectionOf),
    handshakes: totals.findings.handshakes().map((one) => ({ reason: one.rule, cause: one.reason, ...seenOf(one) })),
    leftOut: totals.rejections.leftOut,
    exact: hasRejections && totals.rejections.leftOut.rows === 0,
    fleet,
  }
}
