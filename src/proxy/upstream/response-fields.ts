import { type Field, field } from '../../http/fields.js'

/** Up to this length, comparing bytes here is cheaper than a call into Node to decode them. */
const SHORT = 64

function spells(bytes: Buffer, text: string): boolean {
  if (bytes.length !== text.length || text.length > SHORT) return false
  for (let at = 0; at < text.length; at++) if (bytes[at] !== text.charCodeAt(at)) return false
  return true
}

/**
 * Turns undici's raw names and values into fields. A server's answers mostly repeat each other, so a field of the
 * `earlier` answer is used again where it has the same bytes.
 */
export function toFields(raw: readonly Buffer[], earlier: readonly Field[] = []): Field[] {
  const fields: Field[] = []
  for (let index = 0; 2 * index + 1 < raw.length; index++) {
    const name = raw[2 * index] as Buffer
    const value = raw[2 * index + 1] as Buffer
    const like = index < earlier.length ? earlier[index] : undefined
    if (like === undefined || !spells(name, like.name))
      fields.push(field(name.toString('latin1'), value.toString('latin1')))
    else
      fields.push(
        spells(value, like.value) ? like : { name: like.name, key: like.key, value: value.toString('latin1') },
      )
  }
  return fields
}
