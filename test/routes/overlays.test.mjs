import fc from 'fast-check'
import t from 'tap'
import { validate, warningsAbout } from '../../dist/config/checks/validate.js'
import { createRepairer } from '../../dist/index.js'
import { capitalEscapes, isQuoted } from '../../dist/repair/routes/path-pattern.js'
import { escapeTarget } from '../../dist/repair/syntax/target-bytes.js'
import { api } from '../observe/traffic.mjs'
import { cli, postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get, message } from '../support/wire.mjs'

const over = (path, rules, more) => ({ path, overlay: true, exact: true, rules, ...more })
const plus = (...params) => ({ 'literal-plus': { params } })
const read = (routes, request) => createRepairer({ routes })(Buffer.from(request, 'latin1'))
const targetOf = (routes, target) => read(routes, get(target)).target

t.test('a request keeps its route, its upstream and its rules', async (t) => {
  const [main, own] = [await recorder(t), await recorder(t)]
  const routes = [
    { path: '/api', upstream: own.url, rules: { 'strip-fragment': 'repair' } },
    over('/{id}/{id}', plus('q'), { name: 'extra', label: 'Shop/1' }),
  ]
  const proxy = await postel(t, main, { routes })
  for (const client of ['Shop/1', 'Shop/2']) await ask(proxy.port, get('/api/users?q=+#top', `User-Agent: ${client}`))
  t.strictSame(
    own.seen.map(({ target }) => target),
    ['/api/users?q=%2B', '/api/users?q=+'],
  )
  const names = (await proxy.metrics()).flatMap(({ labels }) => labels.route ?? [])
  t.strictSame([...new Set(names)].sort(), ['/api', 'default'])
  const { rules } = await api(proxy, 'status')
  t.match(rules.at(-1), { rule: 'literal-plus', route: 'extra', overlay: { labels: ['Shop/1'] } })
})

t.test('every overlay applies, and the later one wins', async (t) => {
  const after = (...rules) =>
    targetOf(
      rules.map((one, index) => over(index ? '/{id}' : '/a', one)),
      '/a?x=+&y=+#z',
    )
  t.equal(after(plus('x'), { 'strip-fragment': 'repair' }), '/a?x=%2B&y=+')
  t.equal(after(plus('x'), plus('y')), '/a?x=+&y=%2B%23z')
  t.equal(after(plus('x'), { 'literal-plus': 'off' }), '/a?x=+&y=+%23z')
})

t.test('an exact path is the whole path, on a route and on an overlay', async (t) => {
  const rows = [
    ['/a', ['/a', '/a?b/'], ['/a/', '/a/b', '/ab']],
    ['/a/', ['/a/'], ['/a', '/a//']],
    ['/', ['/'], ['/a', '//']],
    ['/a//b', ['/a//b'], ['/a/b', '/a/x/b']],
    ['/{id}', ['/7', '/\xff *'], ['/', '/7/']],
    ['/v1/\\:batch', ['/v1/:batch'], ['/v1/x']],
    ['/\\*/\\{x}', ['/*/{x}', '/*/%7bx%7d'], ['/a/{x}', '/*/a']],
  ]
  for (const [path, yes, no] of rows) {
    const repair = createRepairer({ routes: [{ path, exact: true, name: 'it' }, over(path, { 'bare-lf': 'reject' })] })
    const matching = (holds) => [...yes, ...no].filter((target) => holds(`GET ${target} HTTP/1.1`))
    t.strictSame(
      matching((line) => repair(Buffer.from(message(line, ['Host: a']), 'latin1')).route === 'it'),
      yes,
      path,
    )
    t.strictSame(
      matching((line) => repair(Buffer.from(`${line}\nHost: a\n\n`, 'latin1')).outcome === 'refused'),
      yes,
      path,
    )
  }
  t.equal(read([{ path: '/a' }, { path: '/a', exact: true, name: 'it' }], get('/a')).route, 'it')
})

t.test('any segment can be written so that it matches only itself', async (t) => {
  const segments = fc.array(fc.constantFrom(...':*{}<>()$\\%a2\xff'), { maxLength: 4 }).map((chars) => chars.join(''))
  const holds = (segment) => {
    const escaped = capitalEscapes(escapeTarget(segment).target)
    const quote = isQuoted(`\\${escaped}`) ? '\\' : ''
    const routes = [{ path: `/${quote}${escaped}`, exact: true, name: 'it' }]
    const [own, other] = [segment, 'other'].map((one) => read(routes, get(`/${one}`)).route)
    return own === 'it' && other === 'default' && warningsAbout(validate({ routes })).length === 0
  }
  t.doesNotThrow(() => fc.assert(fc.property(segments, holds), { seed: 1, numRuns: 80 }))
})

t.test('a rule that changes the path is matched against the path that it leaves', async (t) => {
  const both = (mode) => [over('/a/b', { 'merge-slashes': mode, 'missing-question-mark': mode })]
  t.strictSame(
    ['//a//b', '/a/b&x=1', '/a//b&x=1', '/a//c'].map((one) => targetOf(both('repair'), one)),
    ['/a/b', '/a/b?x=1', '/a/b?x=1', '/a//c'],
  )
  t.match(read(both('observe'), get('/a//b&x=1')), { target: '/a//b&x=1', observed: { length: 2 } })
  const after = [over('/up.php', { 'missing-question-mark': { after: ['/up.php'] } })]
  t.equal(targetOf(after, '/up.phpID=1&x=2'), '/up.php?ID=1&x=2')
  const slash = [over('/a', { 'trailing-slash': { as: 'add' } })]
  t.strictSame(
    ['/a', '/a/b'].map((one) => targetOf(slash, one)),
    ['/a/', '/a/b'],
    'but not trailing-slash',
  )
  const outcomeAt = (path) =>
    read([over('/a', { 'host-unusable': 'repair' })], message(`GET ${path} HTTP/1.1`, ['Host: a b/c'])).outcome
  t.strictSame(['/a', '/b'].map(outcomeAt), ['repaired', 'refused'])
})

t.test('what an overlay cannot have, and what is only odd', async (t) => {
  const wrong = [
    [over('/a', { 'chunked-twice': 'repair' }), /top level only/],
    [over('/a', { 'length-mismatch': 'repair' }), /needs edge: true/],
    [over('/a', {}, { upstream: 'a:1' }), /upstream: an overlay only adds rules/],
    [{ rules: { 'merge-slashes': 'repair' } }, /unless the route has overlay: true/],
    [{ label: 3.1 }, /label: expected/],
  ]
  for (const [route, message] of wrong) t.throws(() => validate({ routes: [route] }), { message })
  const warnings = (...routes) => warningsAbout(validate({ edge: true, routes }))
  t.strictSame(warnings({ path: '/a' }, over('/a', { 'length-mismatch': 'repair' }), over('/a', plus('q'))), [])
  t.match(warnings({ label: 'Shop/1 (Android)' }), [/has the label "Shop\/1"/])
  t.match(warnings({ label: 'Shop <3' }), [/use client/])
  t.match(warnings({ label: 'other' }), [/only sums up/])
})

t.test('explain says which overlays apply, and why the others do not', async (t) => {
  const routes = [
    over('/a/b', { 'trailing-slash': { as: 'add' } }),
    over('/a/b', {}, { label: 'Shop/1' }),
    over('/a', {}),
  ]
  const { stdout } = await cli(['explain', '/a/b', '--routes', JSON.stringify(routes)])
  t.match(
    stdout,
    /\[0\].* overlay, sets trailing-slash\n.*wants Shop\/1, and this is unknown\n.*exact: wants the whole path/,
  )
})
