// A body's envelope is how it is sent: its type, its coding and its framing. Each is a trait that an endpoint may accept.
import { looksLikeJson } from '../formats/json.js'
import { bodyTypeOf, contentTypes } from '../formats/media-type.js'
import type { Trial } from '../intent/recognition/recognise.js'
import type { Message } from '../intent/rule.js'

const LONGEST_TRAIT = 160

/** No rule changes these labels when they fit the body. They are no traits, so most requests cost nothing to note. */
const ORDINARY_TYPE = /^application\/(?:(json)|x-www-form-urlencoded)(?:; ?charset=utf-8)?$/i

/** Whether a body has such a label, and no coding. Every accepted request is asked, so this parses no field. */
function isOrdinary(fields: Message['fields'], body: Buffer | undefined): boolean {
  let label: string | undefined
  for (const { key, value } of fields) {
    if (key === 'content-encoding' || (key === 'content-type' && label !== undefined)) return false
    if (key === 'content-type') label = value
  }
  const match = ORDINARY_TYPE.exec(label ?? '')
  return match !== null && (body === undefined || looksLikeJson(body) === (match[1] !== undefined))
}

/**
 * The traits of a request, such as `chunks` or `coding gzip`. A type's trait also says whether the label fits the body,
 * because an endpoint that takes forms may well refuse JSON that is labelled as a form.
 */
export function envelopeOf({ fields, framing, body }: Omit<Message, 'method' | 'target'>): string[] {
  if (framing === 0 || (framing !== 'chunked' && isOrdinary(fields, body))) return []
  const { kind, codings } = bodyTypeOf(fields)
  const label = contentTypes(fields).join()
  const isMislabelled = body !== undefined && codings.length === 0 && (kind === 'json') !== looksLikeJson(body)
  const traits: string[] = []
  if (isMislabelled || !ORDINARY_TYPE.test(label)) {
    traits.push(`${isMislabelled ? 'false' : 'true'} type ${label.toLowerCase().replace(/(?<=boundary=)[^;]+/g, '*')}`)
  }
  if (codings.length > 0) traits.push(`coding ${codings}`)
  if (framing === 'chunked') traits.push('chunks')
  return traits.map((trait) => trait.slice(0, LONGEST_TRAIT))
}

/** Whether a repair changes only the envelope, and only traits of it that the endpoint has accepted. */
export function changesOnly(accepted: readonly string[], { before, after }: Trial): boolean {
  const inflates = bodyTypeOf(after.fields).codings.length < bodyTypeOf(before.fields).codings.length
  if (after.target !== before.target || (after.body !== before.body && !inflates)) return false
  // A repair that leaves every field as it is has asked for the body to be sent with a length.
  const kept = envelopeOf({ ...after, framing: after.fields === before.fields ? after.body.length : after.framing })
  const changed = envelopeOf(before).filter((trait) => !kept.includes(trait))
  return changed.length > 0 && changed.every((trait) => accepted.includes(trait))
}
