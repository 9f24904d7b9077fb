// What is known of requests that have ended. One instance has these tables, and so has a fleet: they add up.
import type { Batch, ResponseCount } from '../record/batch.js'
import { FindingTable } from './finding-table.js'
import { RejectionTable } from './rejection-table.js'

class ResponseTable {
  private readonly byKey = new Map<string, ResponseCount>()

  add(more: ResponseCount): void {
    const key = `${more.status} ${more.outcome} ${more.route}`
    const known = this.byKey.get(key) ?? { ...more, count: 0, worked: 0 }
    this.byKey.set(key, known)
    known.count += more.count
    known.worked += more.worked
    known.first = Math.min(known.first, more.first)
    known.last = Math.max(known.last, more.last)
  }

  all(): ResponseCount[] {
    return [...this.byKey.values()]
  }
}

export class Tables {
  readonly responses = new ResponseTable()
  readonly findings = new FindingTable()
  readonly rejections = new RejectionTable()

  count({ responses, clients, rejections, leftOut }: Batch): void {
    for (const response of responses) this.responses.add(response)
    for (const client of clients) for (const finding of client.findings) this.findings.add(client, finding)
    for (const rejection of rejections) this.rejections.add(rejection)
    this.rejections.leaveOut(leftOut)
  }
}
