const hex = (char: string): string => `\\x${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`
const NAMED: Record<string, string> = { '\t': '\\t', '\r': '\\r', '\n': '\\n' }

/** A client's bytes as plain ASCII, so that nothing in them can steer a terminal or pass for other text. */
export const printable = (bytes: string): string => bytes.replace(/[^ -~]/g, (char) => NAMED[char] ?? hex(char))

/** An operator's own text, such as a file name or a setting, with only its control characters spelled out. */
export const withoutControls = (text: string): string => text.replace(/[\x00-\x1f\x7f-\x9f]/g, printable)

export const shorten = (text: string, limit: number): string =>
  text.length > limit ? `${text.slice(0, limit - 3)}...` : text

/**
 * A copy, for text that is stored. In V8 a slice of a string keeps the whole string in memory. `structuredClone` will not
 * do, since in Node 24 it returns a string as it is.
 */
export const detach = (text: string): string => JSON.parse(JSON.stringify(text))

/**
 * Joins bytes that are kept while more arrive. V8 keeps each join as a node of 32 bytes, so text that is built a byte
 * at a time is copied whenever it has grown by a thirty-second: its memory stays small, and the time linear.
 */
export function extended(text: string, piece: string): string {
  if (text === '') return piece
  const joined = text + piece
  const step = Math.max(2, 26 - Math.clz32(joined.length))
  return joined.length >> step === text.length >> step ? joined : detach(joined)
}
