// length-mismatch. The input is a body, and each check gives it a right and a wrong length.
import assert from 'node:assert/strict'
import { isUtf8 } from 'node:buffer'
import { mutate } from '../support/mutate.mjs'
import { measureInPieces, setUp } from '../support/read.mjs'
import { bytesOf, framed, get, post } from '../support/wire.mjs'
import { buffer, cuts, parses } from './support.mjs'

const PARTS = '--B\r\nA: b\r\n\r\né\r\n--B--\r\n'
const MULTIPART = 'Content-Type: multipart/form-data; boundary=B'
const SEEDS = ['n=Zoë&t=21°C', '{"a":["😀\\"}",{}],"é":1}', ' [1]\r\n', '<a>日本</a>', '{"a":"é', PARTS].map(bytesOf)
const FRAGMENTS = [...'{}[]"\\ \r\nGP/\0', '\r\n', '\n--B--', 'GET /', ...['é', '日', '😀', '\ufeff'].map(bytesOf)]
const NEXT = [get('/'), post('/}', '"]}'), get('/').replace('GET', 'PROPFIND'), get('http://a.test/').toLowerCase()]
const MEASURING = setUp({ edge: true, rules: { 'length-mismatch': 'repair' } })
const UNTIL_QUIET = setUp({ edge: true, rules: { 'length-mismatch': { until: 'quiet' } } })

export const make = (random) => mutate(random, random.pick(SEEDS), FRAGMENTS)

export function check(input, random) {
  const type = input.startsWith('--') ? [MULTIPART] : []
  const rules = random.pick([MEASURING, UNTIL_QUIET])
  const measure = (stated, text) =>
    measureInPieces(framed('/', [...type, `Content-Length: ${stated}`], ''), buffer(text), cuts(random), rules)
  const behind = random.pick(['', '\r\n']) + random.pick(['', ...NEXT])
  assert.equal(measure(input.length, input + behind), input.length, 'a correct request changed')

  const unstated = (text) => measureInPieces(framed('/', [], ''), buffer(text), cuts(random), UNTIL_QUIET)
  assert.equal(unstated(input), /[^\r\n]/.test(input) ? input.length : 0, 'silence ended a body elsewhere')
  assert.equal(unstated(behind), 0, 'the next request was taken for a body')

  const stated = random.below(input.length + 8)
  const length = measure(stated, input)
  if (length === undefined) return assert.ok(stated > input.length, 'a body that met its length is unfinished')
  assert.ok(length <= input.length, 'it takes bytes that never came')
  if (length === stated) return
  const body = buffer(input.slice(0, length))
  const counts = isUtf8(body) && [`${body}`.length, [...`${body}`].length].includes(stated)
  assert.ok(
    counts ||
      /^--B.*\n--B--(?:\r?\n)?$/s.test(input.slice(0, length)) ||
      parses(
        buffer(
          input
            .slice(0, length)
            .replace(/^\xEF\xBB\xBF/, '')
            .replace(/[\x80-\xff]/g, 'z'),
        ),
      ),
    'the bytes prove no such length',
  )
}
