// json-syntax and json-unwrap, with JSON.parse as the judge.
import assert from 'node:assert/strict'
import { createRepairer } from '../../dist/index.js'
import { mutate } from '../support/mutate.mjs'
import { FORM, JSON_TYPE, post } from '../support/wire.mjs'
import { buffer, generated, latin1, parses } from './support.mjs'

const SEEDS = [
  '{"a":"b\\n\\u00e9","n":[-1.5e+3,true,null],"":{}}',
  `\xEF\xBB\xBF{'a': [True, None, -inf,], b_1: 'it\\'s "\xC3\xA9"\n',}\0`,
  '"{\\"a\\":\\"b\\nc\\",}"',
  '%7b%22a%22%3a%5b1%2c%22+%22%5d%7d',
  'data=%7B%22a%22%3A+nan%7D',
]
const FRAGMENTS = [
  ...`{}[]"',:\\ 0-.e\t\n\0=&%`,
  '\\u',
  "\\'",
  '\\ud800',
  'None',
  'NaN',
  'a:1',
  '%22',
  '\xEF\xBB\xBF',
  '\xC3',
]
const syntax = createRepairer({ rules: { 'json-syntax': 'repair' } })
const unwrap = createRepairer({ rules: { 'json-syntax': 'repair', 'json-unwrap': { params: ['data'] } } })

export const make = (random) =>
  random.below(5) ? mutate(random, random.pick(SEEDS), FRAGMENTS) : generated(random, FRAGMENTS)

export function check(input, random) {
  const mended = syntax(buffer(post('/', input, JSON_TYPE)))
  if (parses(buffer(input))) assert.equal(latin1(mended.body), input.replace(/^\xEF\xBB\xBF/, ''), 'valid JSON changed')
  const unwrapped = unwrap(buffer(post('/', input, random.pick([JSON_TYPE, FORM]))))
  for (const [repair, { body, rules, bytes }] of [
    [syntax, mended],
    [unwrap, unwrapped],
  ]) {
    if (rules.length === 0) assert.equal(latin1(body), input, 'the body changed unannounced')
    else {
      assert.ok(parses(body) && body[0] !== 0xef, 'what is written is not strict')
      assert.deepEqual(repair(bytes).rules, [], 'what is written needs repair')
    }
  }
}
