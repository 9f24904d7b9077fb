import t from 'tap'
import { labelOf } from '../../dist/repair/routes/label.js'
import { RESPELLED, USER_AGENTS } from './user-agents.mjs'

t.test('the label is the application, or else the most telling product', async (t) => {
  for (const [userAgent, label] of [...USER_AGENTS, ...RESPELLED]) t.equal(labelOf(userAgent), label, label)
  for (const nothing of [undefined, '', ' ', '()', '/']) t.equal(labelOf(nothing), 'unknown')
})

t.test('a label is short, and holds nothing that steers a terminal, a page or a metric', async (t) => {
  const hostile = ['\x1b[2J/1', '<b>"\\/{1}', '\xe2\x80\xaeevil/1', '\x9b/\xff', 'a'.repeat(60_000), '('.repeat(60_000)]
  for (const userAgent of [...hostile, `x/${'9'.repeat(999)}`]) t.match(labelOf(userAgent), /^[\w%/]{1,73}$/)
})
