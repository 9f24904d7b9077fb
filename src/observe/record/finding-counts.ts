import type { Example, FindingKind } from '../../../page/api.js'
import { wasAccepted } from '../../http/response.js'
import { type ClientLabel, OTHER } from './client-labels.js'
import type { RequestRecord } from './record.js'
import { CLIENT_LEFT } from './record.js'

/** What makes requests of one client the same finding. */
export interface Subject {
  /** `tried` is a second try. It has no row of its own, and its `reason` is its result. */
  readonly kind: Exclude<FindingKind, 'suggested'> | 'tried'
  /** The rule, or the reason of a refusal. */
  readonly rule: string
  /** Why the rule was skipped, or else empty. */
  readonly reason: string
  readonly route: string
}

/** The requests of one finding. Times are in milliseconds since 1970. */
export interface Tally {
  count: number
  accepted: number
  rejected: number
  first: number
  last: number
  /** The last one that did not end in 404, or 0. A scanner's request for a page that is not there needs no repair. */
  needed: number
  example: Example | undefined
}

export interface FindingCount extends Subject, Tally {}

export interface ClientCounts extends ClientLabel {
  readonly findings: FindingCount[]
}

const CLIENTS_IN_A_BATCH = 1000
const CROWD: ClientLabel = { label: OTHER, named: false }

/** What was found in each client's requests since the last batch. */
export class FindingCounts {
  private readonly byLabel = new Map<string, ClientCounts>()

  add(client: ClientLabel, subject: Subject, { request, status, relayed, refusal }: RequestRecord): FindingCount {
    const { findings } = this.of(client)
    const { kind, rule, reason, route } = subject
    const now = Date.now()
    let finding = findings.find(
      (one) => one.rule === rule && one.route === route && one.kind === kind && one.reason === reason,
    )
    if (finding === undefined) {
      finding = {
        kind,
        rule,
        reason,
        route,
        count: 0,
        accepted: 0,
        rejected: 0,
        first: now,
        last: now,
        needed: 0,
        example: undefined,
      }
      findings.push(finding)
    }
    finding.count++
    finding.last = now
    if (status !== 404) finding.needed = now
    if (refusal !== undefined || relayed === false || status === CLIENT_LEFT) return finding
    if (wasAccepted(request.method, status)) finding.accepted++
    else finding.rejected++
    return finding
  }

  all(): ClientCounts[] {
    return [...this.byLabel.values()]
  }

  private of(client: ClientLabel): ClientCounts {
    let entry = this.byLabel.get(client.label)
    if (entry !== undefined) return entry
    if (this.byLabel.size >= CLIENTS_IN_A_BATCH && client !== CROWD && !client.named) return this.of(CROWD)
    entry = { ...client, findings: [] }
    this.byLabel.set(client.label, entry)
    return entry
  }
}
