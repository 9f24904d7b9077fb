// Scripts on damaged JSON, forms and multipart bodies. What a script does to a view must be what the server then reads.
import assert from 'node:assert/strict'
import { createRepairer } from '../../dist/index.js'
import { MULTIPART, multipart, withScript } from '../scripts/support.mjs'
import { mutate } from '../support/mutate.mjs'
import { FORM, JSON_TYPE, post } from '../support/wire.mjs'
import { buffer, latin1, parses } from './support.mjs'

const NAMES = ['method', 'path', 'query', 'headers', 'json', 'form', 'text', 'bytes', 'parts']
export const TO_ITSELF = NAMES.map((name) => `${name} = ${name}`).join('\n')

/** Every value gets a new place, and every array another order. */
const moved = (value) => {
  if (Array.isArray(value)) return value.map(moved).reverse()
  if (value === null || typeof value !== 'object' || typeof value.valueOf?.call?.(value) === 'number') return value
  return Object.fromEntries(Object.entries(value).map(([key, one]) => [`_${key}`, moved(one)]))
}

const running = (body) => createRepairer(withScript({ body }))
const same = running(TO_ITSELF)
const move = running(`const moved = ${moved}; if (json !== undefined) json = { all: moved(json) }`)
const append = running("form?.append('z', 'a&b'); parts?.unshift({ name: 'z', text: 'a' })")

const SEEDS = [
  ['{"a":[9007199254740993,9007199254740992,1.50,-0,1e400],"2":{"1":"\\u00e9"}}', JSON_TYPE],
  [' [ 0.10000000000000001 , 0.1, {"a":1.0, "b" : [true,null]} ] ', JSON_TYPE],
  ['a=1&b=%E9+x&&c&a=%C3%A9', FORM],
  [multipart('name="a"\r\n\r\n1', 'name=f; filename="a\\"b"\r\nContent-Type: a/b\r\n\r\n\xff'), MULTIPART],
]
const FRAGMENTS = [...'{}[]",:\\ &=%019-.e?\r\n', '"a":1,', '00000000000000000', '--b', '\r\n', '"__proto__":{},']

export function make(random) {
  const [seed, type] = random.pick(SEEDS)
  return post('/p?a=%41&&b', mutate(random, seed, FRAGMENTS), type)
}

/** The JSON with each number as a text of its significant digits, its sign and its size. */
function exactly(bytes) {
  const spelt = (token) =>
    token[0] === '"' ? token : `"${token.replace(/e.*|\D/gi, '').replace(/^0+|0+$/g, '')} ${Number(token)}"`
  return JSON.parse(`${bytes}`.replace(/^\ufeff/, '').replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/gi, spelt))
}

export function check(input, random) {
  const [request, sent] = [buffer(input), input.slice(input.indexOf('\r\n\r\n') + 4)]
  if (random.below(3) === 0) {
    const { bytes, rules } = same(request)
    assert.deepEqual([latin1(bytes), rules], [input, []])
  } else if (parses(buffer(sent))) assert.deepEqual(exactly(move(request).body), { all: moved(exactly(buffer(sent))) })
  else {
    const body = latin1(append(request).body)
    const asForm = [...sent.split('&').filter(Boolean), 'z=a%26b'].join('&')
    assert.ok(
      body === sent ||
        body.split('&').filter(Boolean).join('&') === asForm ||
        body.includes('; name="z"\r\n\r\na\r\n--'),
      body,
    )
  }
}
