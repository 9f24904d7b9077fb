import fc from 'fast-check'
import t from 'tap'
import { ClientIndex } from '../../dist/repair/routes/client-index.js'
import { ClientPattern } from '../../dist/repair/routes/client-pattern.js'
import { bytesOf } from '../support/wire.mjs'

const textOf = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength }).map((all) => all.join(''))

t.test('the index finds what trying every pattern finds, in the same order', async (t) => {
  const name = textOf(['app', 'App', 'abc', '_', '.', '-', '+', ' x', '%', '%E9', 'é', '微信', '4'], 3)
  const between = fc.constantFrom('', ' ', '/1.2 ', ' 3 ', '%', '%20', '(', '.', '; ')
  const spelling = fc.constantFrom(
    bytesOf,
    encodeURI,
    (text) => bytesOf(text.toUpperCase()),
    (text) => bytesOf(text).replace('%E9', '\xe9'),
  )
  let found = 0
  const agrees = (mentions) => {
    const patterns = mentions
      .map(([one]) => ClientPattern.read(one))
      .filter((one) => typeof one !== 'string')
      .reverse()
    const userAgent = mentions.map(([one, spell, before]) => before + spell(one)).join('')
    const expected = new Map(
      patterns.map((one) => [one.name, one.versionsIn(userAgent)]).filter(([, all]) => all.length > 0),
    )
    found += expected.size
    return JSON.stringify([...new ClientIndex(patterns).productsIn(userAgent)]) === JSON.stringify([...expected])
  }
  const inputs = fc.array(fc.tuple(name, spelling, between), { maxLength: 4 })
  t.doesNotThrow(() => fc.assert(fc.property(inputs, agrees), { seed: 1, numRuns: 1500 }))
  t.ok(found > 500)
})

t.test('of 1,000 products, a User-Agent is tried on a few', async (t) => {
  const patterns = Array.from({ length: 1000 }, (_, n) => ClientPattern.read(`com.example.app${n} <3`))
  const tried = t.capture(ClientPattern.prototype, 'versionsIn', ClientPattern.prototype.versionsIn)
  t.same(
    [...new ClientIndex(patterns).productsIn('okhttp/4 com.example.app500/2.1')],
    [['com.example.app500', ['2.1']]],
  )
  t.ok(tried().length <= 3)
})
