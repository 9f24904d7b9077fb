import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { validate, warningsAbout } from '../../dist/config/checks/validate.js'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { get } from '../support/wire.mjs'

const load = (routes) => validate(parse(`routes: [${routes}]`))
const configWith = (t, text) =>
  join(scratch(t, { 'postel.yaml': `upstream: http://127.0.0.1:1\n${text}` }), 'postel.yaml')

t.test('a route that cannot be read is an error that names the cause', async (t) => {
  const wrong = [
    ['{ client: "MyApp <" }', /client: "<" is no version or range/],
    ['{ client: "MyApp <abc" }', /"<abc" is no version/],
    ['{ client: "MyApp ~3.1" }', /"~3.1" is no version/],
    ['{ client: "MyApp =>3" }', /"=>3" is no version/],
    ['{ client: "MyApp <3..2" }', /"<3..2" is no version/],
    ['{ client: "MyApp 3.0 - 3.2" }', /"-" is no version/],
    ['{ client: "MyApp >=3, <4" }', /">=3," is no version/],
    ['{ client: "MyApp >3.2 <3.0" }', /no version is in the range/],
    ['{ client: "MyApp 3.1 3.2" }', /no version is in the range/],
    ['{ client: "MyApp >3.2 <=3.2.0" }', /no version is in the range/],
    ['{ client: "<3.2" }', /must start with a product/],
    ['{ client: "A, B" }', /For several products, write a list/],
    ['{ client: "MyApp*" }', /is no product's name/],
    ['{ client: [A, "B <"] }', /client\[1\]: "<" is no version/],
    ['{ client: [] }', /client: the list is empty/],
    ['{ client: 3.1 }', /client: expected a product/],
    ['{ host: "a.*.test" }', /host: expected a host name/],
    ['{ host: "https://a.test" }', /host: expected a host name/],
    ['{ headers: { "X Y": a } }', /headers\.X Y: is no name of a header/],
    ['{ headers: { X: 1.10 } }', /headers\.X: expected a value in quotes/],
    ['{ headers: [X] }', /headers: expected a mapping/],
    ['{ path: "/a/**" }', /only as a whole segment/],
    ['{ userAgent: A }', /unknown setting\. Did you mean "client"/],
    ['{ client: A }, { client: A }', /routes\[0\] has the same path and method/],
    ['{ rules: { merge-slashes: repair } }', /top level only/],
    ['{ rules: { length-mismatch: observe } }', /length-mismatch: needs edge: true/],
    ['{ rules: { trailing-slash: repair } }', /needs the option "as", as in \{ mode: repair, as: add \}/],
    ['{ rules: { trailing-slash: { as: data } } }', /as: expected one of add, remove/],
  ]
  for (const [routes, message] of wrong) t.throws(() => load(routes), { message }, routes)
})

t.test('a route that loads but cannot mean what it says is a warning', async (t) => {
  const hidden = /^routes\[1\]: never applies, because routes\[0\] wins/
  const odd = [
    ['{ methods: [PSOT] }', /methods: "PSOT" is no known method\. Did you mean "POST"\?/],
    ['{ rules: { literal-plus: { params: ["da*"] } } }', /params\[0\]: "da\*" is taken letter for letter/],
    ['{ rules: { literal-plus: { params: [a%20b] } } }', /holds decoded names/],
    ['{ path: "/file/{name}.json" }', /must be a whole segment/],
    ['{ path: "/u/{a}" }, { path: "/u/{b}" }', hidden],
    ['{ client: MyApp }, { client: MyApp <3.2 }', hidden],
    ['{ client: [B, MyApp <4] }, { client: myapp 3.1 }', hidden],
    ['{ host: "*.a.test" }, { host: b.a.test }', hidden],
    ['{ headers: { A: "*" } }, { headers: { a: "1" } }', hidden],
    ['{ path: /a, methods: ["*"] }, { path: /a }', hidden],
    ['{ path: "/u/{id}", rules: { request-params: { default: { user: "{id}" } } } }', /default.user: .* letter for/],
    ['{ rules: { request-headers: { set: { X-User: "u-{id}" } } } }', /set.X-User: the value is written letter/],
    ['{ rules: { request-params: { types: { "scores.*": number } } } }', /types: "scores.\*" .* no wildcards/],
    ['{ rules: { request-params: { remove: ["utm_*"] } } }', /no wildcards/],
  ]
  for (const [routes, message] of odd) t.match(warningsAbout(load(routes)), { length: 1, 0: message }, routes)
  const fine = [
    '{ rules: { request-headers: { set: { X-App: "{3F2504E0-4F89-11D3-9A0C-0305E82C3301}" } } } }',
    '{ rules: { request-params: { default: { a: {}, b: { c: 1 } }, types: { "a[].b": number } } } }',
    '{ client: MyApp <3.2 }, { client: MyApp }, { path: / }',
    '{ client: MyApp <3.2 }, { client: MyApp >=3.1 }',
    '{ client: MyApp }, { client: MyApp <3.2, methods: [post, PROPFIND] }',
    '{ path: "/u/{id}" }, { path: /u/me }, { path: /u }',
    '{ host: b.a.test }, { host: "*.a.test", rules: { literal-plus: { params: ["*", "a[]"] } } }',
  ]
  for (const routes of fine) t.strictSame(warningsAbout(load(routes)), [], routes)
})

t.test('postel check warns with the line, and still passes', async (t) => {
  const result = await cli(['check', configWith(t, 'routes:\n  - path: /a\n    methods: [PSOT]')])
  t.match(result, { code: 0, stderr: /^postel: warning: routes\[0\]\.methods \(.*postel\.yaml line 4\): "PSOT"/ })
})

t.test('postel explain takes -H, and says which route matched and why the nearer ones did not', async (t) => {
  const routes = [
    { path: '/x/{id}', client: 'MyApp <3.2' },
    { path: '/x/{id}', host: 'b.test' },
    { path: '/x/{id}', methods: ['POST'] },
    { path: '/x/{id}', headers: { 'X-Build': '17' } },
    { path: '/x', name: 'all' },
    { path: '/' },
    { path: '/y' },
  ]
  const flags = ['explain', '-c', configWith(t, `routes: ${JSON.stringify(routes)}`)]
  const { stdout } = await cli([...flags, '/x/7', '-H', 'User-Agent: MyApp/3.2', '-H', 'X-Build: 18\x1b'])
  const wanted = `Routes
  routes[0]  /x/{id}  client: wants MyApp <3.2, and this is version "3.2"
  routes[1]  /x/{id}  host: wants b.test, and this is "example.com"
  routes[2]  /x/{id}  methods: wants POST, and this is GET
  routes[3]  /x/{id}  headers: wants X-Build: 17, and it is "18"
  routes[4]  all      matched
  routes[5]  /        holds too, but routes[4] wins
`
  t.equal(stdout.slice(stdout.indexOf('Routes')).split('\n\n')[0].trimEnd(), wanted.trimEnd())
  const input = get('/x/7', 'User-Agent: MyApp/9')
  const json = JSON.parse((await cli([...flags, '--json', '-H', 'user-agent: MyApp/3'], { input })).stdout)
  t.has(json.routes[0], { index: 0, matched: true }, "-H takes the place of a raw request's field")
  t.match(await cli(['explain', '/x', '-H', 'MyApp/3']), {
    code: 2,
    stderr: /-H: expected a name, a colon and a value/,
  })
})
