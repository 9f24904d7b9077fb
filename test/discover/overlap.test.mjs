// Advice where faults, rules and overlays meet.
import t from 'tap'
import { parse } from 'yaml'
import { yamlOf } from '../../dist/discover/yaml.js'
import { randomness } from '../support/mutate.mjs'
import { FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { PLUS, times, watch } from './support.mjs'

const PHONE = 'tel=+15551234567'
const modesIn = ({ routes }) => routes.map(({ path, rules }) => `${path} ${Object.values(rules)[0].mode}`)

t.test('a fault that is too rare to be repaired does not hide what another rule would do', async (t) => {
  for (const [faulty, rare, rule] of [
    [get('/s?a=1;b=2'), get('/s?a=1&amp;b=2'), 'semicolon'],
    [post('/s', 'a=100%', FORM), post('/s', 'a=Ko%u010D', FORM), 'form-bare-percent'],
  ]) {
    t.strictSame(watch(times(3, faulty)).repair(rare).rules, [rule], `${rule} would change it`)
    const { bases, repair } = watch([...times(3, faulty), rare])
    t.strictSame([bases, repair(rare).rules], [[`${rule} unsure`], []])
  }
})

t.test('a client that a route has renamed is still covered by its own label', async (t) => {
  const working = get('/s?tel=red+shoes', 'User-Agent: Kit/1.0 Shop/2.0')
  const faulty = times(3, get(`/s?${PHONE}`, 'User-Agent: Kit/1.0'))
  const { bases, repair } = watch([working, ...faulty], { routes: [{ path: '/z', client: 'Shop' }] })
  t.strictSame([bases, repair(working).rules], [['literal-plus unsure'], []])
})

t.test('base64 that is too short to be recognised raises no doubt, and words do', async (t) => {
  const { pick } = randomness(3)
  const bytes = times(256, (n) => n)
  const values = times(300, (n) => Buffer.from(times([12, 18, 24][n % 3], () => pick(bytes))).toString('base64'))
  const sent = values.filter((value) => value.includes('+')).map((value) => get(`/up?data=${value}`))
  const { bases, suggestions } = watch(sent)
  t.ok(suggestions[0].count < sent.length - 10, 'many are not recognised')
  t.strictSame(bases, ['literal-plus silent'])
  for (const words of ['blue+hat', 'iPad+Pro', 'RTX4090+Ti+5', 'McQueen+Cars', 'USB+C+Cables', 'a+b&data=x7Qp+Lm2']) {
    const { bases } = watch([...times(3, get(`/up?${PLUS}`)), get(`/up?data=${words}`)])
    t.strictSame(bases, ['literal-plus unsure'], words)
  }
  t.strictSame(watch([...times(3, get(`/up?${PLUS}`)), get('/up?data=x7Qp+Lm2&sign=00')]).bases, [], 'or a signature')
})

t.test('a large working form is weighed in full', async (t) => {
  const large = post('/up', `${PLUS}&amp;rest=${'Ab1/'.repeat(16_000)}`, FORM)
  const { bases } = watch([large, ...times(3, [post('/up', 'n=%25E5%25BC%2580', FORM), 400])])
  t.strictSame(bases, ['double-encoding rejected'])
})

t.test('the path of a glued query is suggested only if it holds no value', async (t) => {
  for (const path of ['/users/zacharias/up.php', '/ws/77123/up.php']) {
    const { discoveries, found } = watch(times(3, get(`${path}ID=Secret&${PHONE}`)))
    t.strictSame(found, [])
    t.notMatch(JSON.stringify(discoveries.sources.all()), /zacharias|77123|Secret/)
  }
  const both = [get('/up.phpID=Secret&x=2'), get('/up.php&ID=Secret')]
  const { repair, discoveries, report } = watch(both.flatMap((sent) => times(3, sent)))
  t.strictSame(
    both.map((sent) => repair(sent).target),
    ['/up.php?ID=Secret&x=2', '/up.php?ID=Secret'],
    'two ways to lack the ? are no two readings',
  )
  t.notMatch(JSON.stringify([discoveries.sources.all(), report('repair')]), /Secret/)
})

t.test("one path's overlay keeps the names of the pattern that it lies in", async (t) => {
  const shared = ['ann', 'bo', 'cy'].map((name) => get(`/shop/${name}/find?${PHONE}`))
  const traffic = [...shared, ...times(3, get(`/shop/ann/find?${PLUS}`))]
  for (const settings of [{}, watch(traffic, {}, 'observe').adopted]) {
    const { repair, report, adopted } = watch(traffic, settings)
    t.strictSame(
      traffic.map((sent) => repair(sent).rules),
      times(6, () => ['literal-plus']),
    )
    t.strictSame(report('repair', adopted).suggestions, [])
  }
})

t.test('a pattern can grow round a path that has an overlay already', async (t) => {
  const find = (name) => times(3, get(`/shop/${name}/find?${PHONE}`))
  const all = ['ann', 'bo', 'cy'].flatMap(find)
  const observed = watch(all, watch(find('ann'), {}, 'observe').adopted)
  t.strictSame(modesIn(observed.config), ['/shop/{id}/find repair'])
  const repaired = watch(all, watch(find('ann')).adopted, 'observe')
  t.strictSame(modesIn(repaired.config), ['/shop/bo/find observe', '/shop/cy/find observe'], 'and weakens none')
})

t.test('a rescue is offered after a redirect only for a rule that mends the path', async (t) => {
  const offer = (sent, location) => watch(times(3, [sent, 301, { location }])).suggestions[0].offer
  t.equal(offer(post('//a', ''), '/a'), 'rescue')
  t.equal(offer(post('/a', '{a:1}', JSON_TYPE), '/b'), 'observe')
})

t.test('the YAML of a config reads back as that config', async (t) => {
  const { pick, some } = randomness(5)
  const pieces = [...'aé天1 /{}[],:#*&!|>\'"%@`?-.~\\\n\t\x00\x85\u2028', 'true', 'Null', '1e3', ': ', ' #']
  const text = () => some(4, () => pick(pieces)).join('')
  const routes = times(300, () => ({
    ...{ path: `/${text()}`, exact: true, label: text(), methods: [text(), text()] },
    rules: { a: { mode: text(), [text()]: { n: 1.5, none: [], empty: {} } } },
  }))
  t.equal(JSON.stringify(parse(yamlOf({ rules: {}, routes }))), JSON.stringify({ routes }))
})
