import { inQueryAndForm } from '../params.js'
import { defineRule, type Sign } from '../rule.js'
import { sampledParams } from '../samples.js'

const SEMICOLON = 0x3b
/** The sorting links of Apache's directory index, which Apache itself writes and reads. */
const INDEX_LINK = /^C=[NMSD];O=[AD]$/

export default defineRule({
  name: 'semicolon',
  input: 'a ; in the query or form',
  repair: 'written as %3B (data) or & (separator)',
  fix: 'Escape each value, and join parameters with &.',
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
  recognise: (sample) =>
    sampledParams(sample).flatMap(({ name, piece }): Sign[] => {
      const text = piece.includes(SEMICOLON) ? piece.toString('latin1') : ''
      if (text === '' || text.startsWith('amp;') || INDEX_LINK.test(text)) return []
      const separates = text.split(';').every((part) => /^[\w.%-]+=[^=/]*$|^$/.test(part)) && /;./.test(text)
      const message = `${name === undefined ? 'A parameter' : `"${name}"`} holds a ;. Go drops such a pair.`
      return [{ message, options: { as: separates ? 'separator' : 'data' } }]
    }),
})
