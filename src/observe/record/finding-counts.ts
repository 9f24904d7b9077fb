import type { Example, FindingKind } from '../../../page/api.js'
import { type ClientLabel, OTHER } from './client-labels.js'

/** What makes requests of one client the same finding. */
export interface Subject {
  /** `tried` is a second try, and `rejected` an answer of 400 or more. */
  readonly kind: Exclude<FindingKind, 'suggested'> | 'tried' | 'rejected'
  /** The rule, or the reason of a refusal. */
  readonly rule: string
  /** Why the rule was skipped or the handshake failed, a second try's result, or a rejection's status. Else empty. */
  readonly reason: string
  readonly route: string
  /** Of a second try, and of a repair that one made: all its rules, with spaces between them. */
  readonly together?: string | undefined
  /** Of a second try: the method and the path's pattern, with a space between them. */
  readonly endpoint?: string | undefined
}

/** The requests of one finding. Times are in milliseconds since 1970. */
export interface Tally {
  count: number
  /** What the upstream made of them. The rest got no answer from it. */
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

const isSame = (a: Subject, b: Subject): boolean =>
  a.rule === b.rule &&
  a.route === b.route &&
  a.kind === b.kind &&
  a.reason === b.reason &&
  a.together === b.together &&
  a.endpoint === b.endpoint

/** What was found in each client's requests since the last batch. */
export class FindingCounts {
  private readonly byLabel = new Map<string, ClientCounts>()

  /** Counts one more request, and returns its finding. */
  add(client: ClientLabel, subject: Subject): FindingCount {
    const { findings } = this.of(client)
    const now = Date.now()
    let finding = findings.find((one) => isSame(one, subject))
    if (finding === undefined) {
      finding = { ...subject, count: 0, accepted: 0, rejected: 0, first: now, last: now, needed: 0, example: undefined }
      findings.push(finding)
    }
    finding.count++
    finding.last = now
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
