import type { Framing } from '../../../http/body-reader.js'
import type { Field } from '../../../http/fields.js'
import { asRefusal, type Refusal } from '../../../http/refusal.js'
import { infoOf } from '../../rule-info.js'
import type { Rulings } from '../../rulings.js'
import type { DocumentChecker, LengthJudge, LengthRule } from '../rule.js'
import { withLength } from '../runner.js'

/** The parts of a request that a measurement changes. */
interface Measured {
  readonly rulings: Rulings
  framing: Framing
  fields: readonly Field[]
  measurement: Measurement | undefined
}

/** A length rule at work on one body, in its mode. */
export class Measurement {
  private readonly stated: number

  constructor(
    private readonly request: Measured,
    private readonly rule: LengthRule,
    private readonly judge: LengthJudge,
    /** After how many milliseconds without a byte the client counts as quiet. */
    readonly wait: number,
    /** All that looks at the length only observes, so it never waits for bytes past the stated one. */
    private readonly observes: boolean,
  ) {
    this.stated = request.framing as number
  }

  /**
   * Takes all the bytes behind the head so far, and whether no more are to be expected. Returns the body's length, with
   * the request updated, or undefined to read on. Once the client is quiet, that means that the body is unfinished.
   */
  read(bytes: Buffer, quiet: boolean, checker?: DocumentChecker): number | Refusal | undefined {
    const { request, rule, stated } = this
    const arrived = bytes.length >= stated
    const length = this.judge(bytes, quiet || (this.observes && arrived), checker)
    if (length === undefined) return undefined
    try {
      if (length === stated || !request.rulings.found(rule.name, infoOf(rule))) return arrived ? stated : undefined
    } catch (thrown) {
      return asRefusal(thrown)
    }
    request.framing = length
    request.fields = withLength(request.fields, length)
    return length
  }

  abandon(): void {
    this.request.rulings.skip(this.rule.name, 'too-large')
    this.request.measurement = undefined
  }
}
