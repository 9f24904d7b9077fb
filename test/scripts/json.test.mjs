// Scripts as operators write them, with the exact bytes that the server must get.
import t from 'tap'
import { FAILED, json, through } from './support.mjs'

const [ID, NEXT] = ['9007199254740993', '9007199254740992']
const LONG = '0.12345678901234567890123'

const CASES = {
  'numbers are numbers': [
    ['json.t = json.t / 10; json.n++', '{"t":215,"n":1.0}', '{"t":21.5,"n":2}'],
    [
      "if (typeof json.a === 'number' && json.a === 1.5 && json.b > 99) json.c = 1",
      '{"a":1.50,"b":1e2}',
      '{"a":1.50,"b":1e2,"c":1}',
    ],
    ['json.t = Number(json.t.toFixed(1))', '{"t":21.399999999999999,"u":21.56}', null],
    ['json.t = Math.round(json.t)', '{"t":21.399999999999999}', '{"t":21}'],
    ['json.on = json.on === 1; json.n = Number(json.n)', '{"on":1,"n":"07"}', '{"on":true,"n":7}'],
    ['json.n = BigInt(json.n)', '{"n":5.0}', '{"n":5}'],
    [
      'json.ms = Math.floor(Number(json.ns) / 1e6)',
      '{"ns":1700000000123456789}',
      '{"ns":1700000000123456789,"ms":1700000000123}',
    ],
    ['json.n = json.n * 2; json.s = String(json.s)', '{"n":1e-400,"s":1e400}', '{"n":0,"s":"1e400"}'],
  ],
  'no digit is lost': [
    ['json.id = Number(json.id)', `{"id":"${ID}"}`, `{"id":${ID}}`],
    ["json = json.split(',').map(Number)", `"-${ID},2"`, `[-${ID},2]`],
    ['json.ns = json.s * 1e9', '{"s":1700000000}', '{"s":1700000000,"ns":1700000000000000000}'],
    ['json = [String(json[0]), json[0].toFixed(2), Math.ceil(json[0])]', `[${LONG}]`, `["${LONG}","0.12",1]`],
    ['form = json', `{"a":${LONG}}`, `a=${LONG}`],
    ['json.push(0.1)', '[0.1000000000000000000001]', '[0.1000000000000000000001,0.1]'],
    ['json = JSON.parse(json)', '"[\\"\\ud83d\\"]"', '["\\ud83d"]'],
    [
      "const up = (v) => typeof v === 'object' ? Object.fromEntries(Object.entries(v).map(([k, x]) => [k.toUpperCase(), up(x)])) : v; json = up(json)",
      `{"a":1e400,"b":{"c":12345678901234567.89,"d":${ID}}}`,
      `{"A":1e400,"B":{"C":12345678901234567.89,"D":${ID}}}`,
    ],
    ['json = { id: json.data.id }', `{"data":{"id":${ID}}}`, `{"id":${ID}}`],
    ['[json.a, json.b] = [json.b, json.a]', `{"a":${ID},"b":${NEXT}}`, `{"a":${NEXT},"b":${ID}}`],
    ['json = json.map((id) => ({ id }))', `[${ID},-${NEXT}]`, `[{"id":${ID}},{"id":-${NEXT}}]`],
    ["json = [String(json[0]), '' + json[0], json.join()]", `[${ID}]`, `["${ID}","${ID}","${ID}"]`],
    ['json.id = BigInt(json.id)', `{"id":"${ID}"}`, `{"id":${ID}}`],
    ['json = JSON.parse(json.data)', `{"data":"{\\"id\\": ${ID}, \\"p\\": 1.10}"}`, `{"id": ${ID}, "p": 1.10}`],
    ['json = { data: JSON.stringify(json) }', `{"id": ${ID}, "p": 1.10}`, `{"data":"{\\"id\\":${ID},\\"p\\":1.10}"}`],
    ['text = JSON.stringify(JSON.parse(text), null, 1)', `[${ID},${LONG},2.0]`, `[\n ${ID},\n ${LONG},\n 2.0\n]`],
    [
      "json = JSON.parse(text, (key, value) => (value === '' ? undefined : value))",
      `{"a":"","b":${ID}}`,
      `{"b":${ID}}`,
    ],
    ["text = JSON.stringify(json, ['b'])", `{"a":1,"b":${ID}}`, `{"b":${ID}}`],
    ['json = [structuredClone(json)]', `{"a":${ID},"b":${LONG},"c":1e400}`, `[{"a":${ID},"b":${LONG},"c":1e400}]`],
    [
      'json = { x: json.a, y: json.b, z: json.c }',
      `{"a":${LONG},"b":10.00,"c":1E400}`,
      `{"x":${LONG},"y":10.00,"z":1E400}`,
    ],
    [
      'json.reverse()',
      '[0.10000000000000001,0.1,0.10000000000000002]',
      '[0.10000000000000002,0.1,0.10000000000000001]',
    ],
    ['json = { data: { ...json } }', '{"a":1,"b":1.0,"c":-0}', '{"data":{"a":1,"b":1.0,"c":-0}}'],
    ['json.count = json.l.length; json.v = 2', '{"t":2.0,"l":[0,0]}', '{"t":2.0,"l":[0,0],"count":2,"v":2}'],
    ['json = { version: 1 }', '{"t":1.0}', '{"version":1}'],
    ['json.w = json.v', '{"v":1.00000000000000000001}', '{"v":1.00000000000000000001,"w":1.00000000000000000001}'],
  ],
  'what is not touched keeps its bytes and its order': [
    [
      'json.b = 0',
      ' {\n "2": "\\u00e9\\/",\n "1" : [ ] ,\n "b": 1\n}\n',
      ' {\n "2": "\\u00e9\\/",\n "1" : [ ] ,\n "b": 0\n}\n',
    ],
    ['json = { ...json, n: 1 }', '{ "a": "\\u0041" }', '{ "a": "\\u0041","n":1 }'],
    ["json = { $type: 'T', ...json }", '{"a":1}', '{"$type":"T","a":1}'],
    ['delete json.a', '{"a":1,"b":2,"a":3,"b":4}', '{"b":2,"b":4}'],
    ['json.a = 0', '{"a":1,"b":2,"a":3}', '{"b":2,"a":0}'],
    ['json.push(3)', '[ 1 , 2 ]', '[ 1 , 2,3 ]'],
    ['json.pop()', '[1 , 2]', '[1 ]'],
    ['json[1] = 0; json[3].push(1, 2); json[4].length = 0', '[1, 2, 3, [ ], [1]]', '[1, 0, 3, [1,2], []]'],
    ['json = json[0]', '[ { "a" : 1.0 } ]', '{ "a" : 1.0 }'],
    ['json.x = json.__proto__.p', '{"__proto__":{"p":"é"}}', '{"__proto__":{"p":"é"},"x":"é"}'],
    ['json = JSON.parse(JSON.stringify(json))', '{"2":1.0,"1":2}', '{"1":2,"2":1.0}'],
    ['json.a = json.a; json.l.sort(); json = { ...json }', '{ "a":1.0, "l":[1, 2] }', null],
  ],
  'the language is all there': [
    [
      'if (!Array.isArray(json.a)) json.a = [json.a]; if (json.b instanceof Array) json.b.push(2)',
      '{"a":0,"b":[1]}',
      '{"a":[0],"b":[1,2]}',
    ],
    [
      "json = [json instanceof Object, json.constructor === Object, json.hasOwnProperty('a')]",
      '{"a":0}',
      '[true,true,true]',
    ],
    [
      "json = [query.getAll('a') instanceof Array, bytes instanceof Uint8Array, query instanceof URLSearchParams, [] instanceof class extends Array {}]",
      '0',
      '[true,true,true,false]',
    ],
    ['try { JSON.parse("{") } catch (error) { json = error instanceof SyntaxError }', '0', 'true'],
    ['json.at = new Date(json.at * 1000)', '{"at":1}', '{"at":"1970-01-01T00:00:01.000Z"}'],
    ["json = [atob(json), btoa('a'), Buffer.from(json, 'base64').toString('hex')]", '"aGk="', '["hi","YQ==","6869"]'],
    [
      "json = [new TextDecoder('gbk').decode(Uint8Array.of(0xc4, 0xe3)), new TextEncoder().encode('é').length]",
      '0',
      '["你",2]',
    ],
    [
      "json = [new URL(json).searchParams.get('a'), unescape('%u4F60'), decodeURIComponent('%41')]",
      '"http://a.test/?a=b"',
      '["b","你","A"]',
    ],
    [
      "json = [crypto.randomUUID().length, crypto.createHash('md5').update('').digest('hex').slice(0, 4)]",
      '0',
      '[36,"d41d"]',
    ],
    [
      "const parts = json.split('/'); let path = parts[0]; var text = parts[1]; json = { path, text }",
      '"a/b"',
      '{"path":"a","text":"b"}',
    ],
    ['for (key in json) if (json[key] === null) delete json[key] // a comment', '{"a":null,"b":1}', '{"b":1}'],
    ['if (json.ok) return false\njson.ok = 1', '{"ok":true}', null],
    [
      'function low(v) { return v?.constructor === Object ? Object.fromEntries(Object.entries(v).map(([k, x]) => [k.toLowerCase(), low(x)])) : v }\njson = low(json)',
      `{"A":{"B":${ID},"C":2.50}}`,
      `{"a":{"b":${ID},"c":2.50}}`,
    ],
    ["json.async = 'import async'; json.gone = undefined", '{"gone":1}', '{"async":"import async"}'],
    ['json = null', '{}', 'null'],
  ],
}

for (const [title, cases] of Object.entries(CASES)) {
  t.test(title, async (t) => {
    for (const [body, sent, wanted] of cases) {
      const result = through({ body }, json(sent))
      t.strictSame([`${result.body}`, result.rules, result.skipped], [wanted ?? sent, wanted ? ['own'] : [], []], body)
    }
  })
}

t.test('a rounded id that could be either of two is a failure', async (t) => {
  t.same(through({ body: 'json = json.map(Number)' }, json(`["${ID}","${NEXT}"]`)).skipped, FAILED)
})

t.test('what JSON.stringify would silently lose is a failure', async (t) => {
  const sent = json('{"t":"n/a"}')
  const scripts = ['json.t = Number(json.t)', 'json.t = new Date(json.t)', 'json = json.none', 'json.t = new Set([1])']
  for (const body of [...scripts, 'json = query', 'json.self = json', 'json = () => {}']) {
    t.has(through({ body }, sent), { outcome: 'clean', bytes: Buffer.from(sent), skipped: FAILED }, body)
  }
})
