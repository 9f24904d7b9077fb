import type { Example, FindingKind } from '../../page/api.js'
import { CLIENT_LEFT } from './batch.js'
import { type Client, OTHER } from './clients.js'
import type { RequestRecord } from './record.js'

/** What makes requests of one client the same finding. */
export interface Subject {
  readonly kind: Exclude<FindingKind, 'suggested'>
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
  example: Example | undefined
}

export interface Sighting extends Subject, Tally {}

export interface ClientSightings extends Client {
  readonly sightings: Sighting[]
}

const CLIENTS_IN_A_BATCH = 1000
const CROWD: Client = { label: OTHER, named: false }

/** What was found in each client's requests since the last batch. */
export class Sightings {
  private readonly byLabel = new Map<string, ClientSightings>()

  add(client: Client, subject: Subject, { status, relayed, refusal }: RequestRecord): Sighting {
    const { sightings } = this.of(client)
    const { kind, rule, reason, route } = subject
    const now = Date.now()
    let sighting = sightings.find(
      (one) => one.rule === rule && one.route === route && one.kind === kind && one.reason === reason,
    )
    if (sighting === undefined) {
      sighting = {
        kind,
        rule,
        reason,
        route,
        count: 0,
        accepted: 0,
        rejected: 0,
        first: now,
        last: now,
        example: undefined,
      }
      sightings.push(sighting)
    }
    sighting.count++
    sighting.last = now
    if (refusal !== undefined || relayed === false || status === CLIENT_LEFT) return sighting
    if (status < 400) sighting.accepted++
    else sighting.rejected++
    return sighting
  }

  all(): ClientSightings[] {
    return [...this.byLabel.values()]
  }

  private of(client: Client): ClientSightings {
    let entry = this.byLabel.get(client.label)
    if (entry !== undefined) return entry
    if (this.byLabel.size >= CLIENTS_IN_A_BATCH && client !== CROWD && !client.named) return this.of(CROWD)
    entry = { ...client, sightings: [] }
    this.byLabel.set(client.label, entry)
    return entry
  }
}
