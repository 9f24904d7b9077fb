// Tells the names that a programmer chose from the text that a machine made. It is here, and not in src/mask with
// the other decisions on what may be shown, because the rules' recognisers name params too.

const NAME = /^(?:[\w .[\]\x80-\xff-]|%(?:20|5[BD]|[89A-F][\dA-F])){1,64}$/i

/** Long letters with digits, hex with both, the start of a UUID, and the start of a JWT. */
const KNOWN_TOKEN =
  /(?=[a-z]{0,19}\d)(?=\d{0,19}[a-z])[a-z\d]{20}|(?=[a-f]{0,11}\d)(?=\d{0,11}[a-f])[\da-f]{12}|[\da-f]{8}(?:-[\da-f]{4}){3}|\beyJ[\w-]{8}/i
/** Shorter text cannot be told from a name. */
const RUN = /[\w+-]{10,}/g
const PIECE = /[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|[A-Z]|\d+/g
const SHORT_WORD = /^(?:a[st]|by|db|i[dfnps]|js|m[sy]|no|o[fknrs]|to|u[ip]|v)$/i
/** Pairs of letters that few words have. */
const RARE_PAIR =
  /q(?=[^ul])|[jv](?=[^aeiouy])|[^aeiouynrs](?=[jqxz])|[xz](?=[bdfghjkmnqrsvw])|[fghkpw](?=[bcdfgkmvw])/gi

/** How much a piece of a run speaks for chance. Random text keeps changing between capitals, small letters and digits. */
function oddness(piece: string): number {
  if (/^\d/.test(piece)) return piece.length < 3 ? 0.75 : 0.5
  if (piece.length < 3) return SHORT_WORD.test(piece) ? 0.25 : 1
  return (/[aeiouy]/i.test(piece) ? 0 : 0.5) + 0.6 * (piece.match(RARE_PAIR)?.length ?? 0)
}

function isRandom(run: string): boolean {
  let odd = 0
  for (const piece of run.match(PIECE) ?? []) odd += oddness(piece)
  return /[a-z]/i.test(run) && odd >= 1.5 + run.length / 10
}

/** Whether text holds a key, a session id, a hash or the like. */
export const holdsToken = (text: string): boolean =>
  text.length >= 10 && (KNOWN_TOKEN.test(text) || (text.match(RUN)?.some(isRandom) ?? false))

/**
 * Whether what stands before an `=` is a parameter's name, and so may be shown. JSON, a token or base64 stands there
 * too when a client sends it with no name. It takes bytes, escaped or not.
 */
export const isShowableName = (name: string): boolean =>
  NAME.test(name) && !holdsToken(name.replace(/%[\dA-F]{2}/gi, ' '))
