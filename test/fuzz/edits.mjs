// request-params on damaged JSON and forms, against what JSON.parse and URLSearchParams read before and after.
import assert from 'node:assert/strict'
import { createRepairer } from '../../dist/index.js'
import { mutate } from '../support/mutate.mjs'
import { FORM, JSON_TYPE, post } from '../support/wire.mjs'
import { buffer, latin1, parses } from './support.mjs'

const WRITTEN = 'x&y="z'
const EDIT = { rename: { a: 'b' }, remove: ['c'], types: { n: 'number' }, default: { d: WRITTEN } }
const repair = createRepairer({ rules: { 'request-params': EDIT } })

const SEEDS = [
  '{"a":1,"c":[{"c":"}"}],"n":"2"}',
  ' { "c" : 1 , "\\u0061":{"a":[]} ,"c":null}',
  'a=1&c=2&n=3&%61&c',
  '{}',
]
const FRAGMENTS = [...'{}[]",:\\ &=%0-.eabcdn', '"a":1,', '"b":2,', ',"c":3', '"n":"-1.5e3",', '"d":"",', '&b=', '&d']

export const make = (random) => mutate(random, random.pick(SEEDS), FRAGMENTS)

const jsonOf = (bytes) => JSON.parse(bytes.toString().replace(/^\ufeff/, ''))
/** The & keeps a leading ? in the first name. */
const pairsOf = (bytes) => [...new URLSearchParams(`&${latin1(bytes)}`)]

/** The pairs after the edit, but for `types`. `has` says whether a name is there. */
function edited(pairs, has) {
  const kept = pairs
    .map(([name, value]) => [name === 'a' && !has('b') ? 'b' : name, value])
    .filter(([name]) => name !== 'c')
  return has('d') ? kept : [...kept, ['d', WRITTEN]]
}

function checkJson(sent, body) {
  const before = parses(sent) ? jsonOf(sent) : null
  if (typeof before !== 'object' || before === null || Array.isArray(before)) return assert.deepEqual(body, sent)
  const has = (name) => name in before || name.toUpperCase() in before
  const [wanted, after] = [Object.fromEntries(edited(Object.entries(before), has)), jsonOf(body)]
  if (typeof wanted.n === 'string' && typeof after.n === 'number') wanted.n = JSON.parse(wanted.n)
  assert.deepEqual(after, wanted)
}

function checkForm(sent, body) {
  const pairs = pairsOf(sent)
  assert.deepEqual(
    pairsOf(body),
    edited(pairs, (name) => pairs.some(([one]) => one.toLowerCase() === name)),
  )
}

export function check(input) {
  if (input === '') return
  checkJson(buffer(input), repair(buffer(post('/', input, JSON_TYPE))).body)
  const { body, skipped } = repair(buffer(post('/', input, FORM)))
  if (skipped.some(({ reason }) => reason === 'not-a-form')) assert.equal(latin1(body), input)
  else checkForm(buffer(input), body)
}
