import { TCHAR } from './bytes.js'

const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', 'PATCH']
export const STANDARD_METHODS: ReadonlySet<string> = new Set(METHODS)

/** Whether requests with this method usually have a body. */
export const takesBody = (method: string): boolean => method === 'POST' || method === 'PUT' || method === 'PATCH'

/** Byte 16 begins a TLS handshake, which is to fail at once on a plain port. */
const JUNK_AND_WORD = new RegExp(`^(?!\\x16)([^${TCHAR}]{1,8})(?:([A-Za-z]+)([ \\t]?))?$`)

/** Where a standard method starts, if `text` is a little junk, that method and a blank. More bytes may settle `maybe`. */
export function methodBehindJunk(text: string): number | 'maybe' | 'none' {
  const [, junk, word = '', blank] = JUNK_AND_WORD.exec(text) ?? []
  if (junk === undefined) return 'none'
  if (blank) return STANDARD_METHODS.has(word.toUpperCase()) ? junk.length : 'none'
  return METHODS.some((method) => method.startsWith(word.toUpperCase())) ? 'maybe' : 'none'
}
