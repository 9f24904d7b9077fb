// What this process has learnt of the upstream: which envelopes an endpoint accepts, and which rescues keep failing.
import { BoundedMap } from '../../collections/bounded-map.js'
import { firstValue } from '../../http/fields.js'
import { patternOf } from '../../mask/pattern.js'
import { bodyTypeOf } from '../../repair/formats/media-type.js'
import type { Request } from '../../repair/request.js'
import { envelopeOf } from '../../repair/rescue/envelope.js'
import type { Rejected } from '../../repair/rescue/planner.js'
import type { Policy } from '../../repair/routes/policy.js'
import { detach } from '../../text/printable.js'
import { isLarge } from './repair-job.js'

/** After so many failures in a row, only one in so many is tried. */
const STREAK = 20
const KEYS_KEPT = 10_000

interface Streak {
  readonly failures: number
  /** Those of the last failure. */
  readonly rules: readonly string[]
  passedOver: number
}

const endpointOf = ({ route, method, target }: Request): string =>
  `${route.index} ${method.slice(0, 32)} ${patternOf(target, route.path)}`

export class Experience {
  private readonly accepted = new BoundedMap<string, true>(KEYS_KEPT)
  private readonly streaks = new BoundedMap<string, Streak>(KEYS_KEPT)

  constructor(private readonly policy: Policy) {}

  /** Notes a first try that worked. */
  noteAccepted(request: Request, body: Buffer | undefined): void {
    for (const trait of envelopeOf({ fields: request.fields, framing: request.framing, body })) {
      const key = `${endpointOf(request)} ${trait}`
      if (!this.accepted.has(key)) this.accepted.set(detach(key), true)
    }
  }

  acceptedOf({ request, sample }: Rejected): string[] {
    const endpoint = endpointOf(request)
    return envelopeOf(sample).filter((trait) => this.accepted.has(`${endpoint} ${trait}`))
  }

  /** What the rejections of one streak share. The brake is asked before any mending, so the rules are no part of it. */
  kindOf({ request, sample }: Rejected): string {
    const label = this.policy.labelOf(firstValue(request.fields, 'user-agent'))
    const body = [bodyTypeOf(sample.fields).kind, isLarge(sample), ...envelopeOf(sample)]
    return detach([label, endpointOf(request), sample.status, ...body].join(' '))
  }

  /** The rules that keep failing for this kind, if its request is to be passed over. */
  brake(kind: string): readonly string[] | undefined {
    const streak = this.streaks.get(kind)
    if (streak === undefined || streak.failures < STREAK) return undefined
    return ++streak.passedOver % STREAK === 0 ? undefined : streak.rules
  }

  noteRescue(kind: string, rules: readonly string[], accepted: boolean): void {
    const { failures = 0, passedOver = 0 } = this.streaks.get(kind) ?? {}
    if (accepted) this.streaks.delete(kind)
    else this.streaks.set(kind, { failures: failures + 1, rules, passedOver })
  }
}
