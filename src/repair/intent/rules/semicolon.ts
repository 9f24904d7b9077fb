import { inQueryAndForm } from '../params.js'
import { defineRule } from '../rule.js'
import { type Param, sampledParams } from '../samples.js'

const SEMICOLON = 0x3b
/** What is left of `&amp;`, and the sorting links of Apache's directory index, which Apache itself writes and reads. */
const NO_FAULT = /^amp;|^C=[NMSD];O=[AD]$/

const showsFault = ({ piece }: Param): boolean => piece.includes(SEMICOLON) && !NO_FAULT.test(piece.toString('latin1'))

export default defineRule({
  name: 'semicolon',
  input: 'a ; in the query or form',
  repair: 'written as %3B (data) or & (separator)',
  fix: 'Escape each value, and join parameters with &.',
  assumes: 'It assumes that every ; from this client means the same.',
  options: {
    as: {
      type: 'choice',
      values: ['data', 'separator'],
      describe: 'What the client means by a semicolon.',
      example: 'data',
    },
  },
  ...inQueryAndForm((pair, { as }) => {
    for (let at = pair.start; at < pair.end; at++) {
      if (pair.bytes[at] === SEMICOLON) pair.replace(at, at + 1, as === 'separator' ? '&' : '%3B')
    }
  }),
  recognise(sample) {
    const { name, piece } = sampledParams(sample).find(showsFault) ?? {}
    if (piece === undefined) return undefined
    const text = piece.toString('latin1')
    const separates = text.split(';').every((part) => /^[\w.%-]+=[^=/]*$|^$/.test(part)) && /;./.test(text)
    const message = `${name === undefined ? 'A parameter' : `"${name}"`} holds a ;. Go drops such a pair.`
    return { message, options: { as: separates ? 'separator' : 'data' } }
  },
})
