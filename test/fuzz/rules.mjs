// Every intent rule at once, and every recogniser, on damaged cases.
import assert from 'node:assert/strict'
import { validate } from '../../dist/config/checks/validate.js'
import { createRepairer, RULES } from '../../dist/index.js'
import { CASES } from '../cases/index.mjs'
import { FRAGMENTS } from '../support/fragments.mjs'
import { mutate } from '../support/mutate.mjs'
import { evidenceIn } from '../support/read.mjs'
import { frame } from './reference.mjs'
import { buffer, latin1 } from './support.mjs'

const SEEDS = CASES.filter(({ sent, settings }) => settings !== undefined && sent.length < 400).map(({ sent }) => sent)
const MORE = [
  ...FRAGMENTS,
  '&amp;',
  '%E9',
  '%B1%B1',
  '\xC3\xA9',
  '; charset=gbk',
  '; boundary=',
  "'",
  '//',
  '_',
  '%2520',
]
const OPTIONS = {
  'header-underscore': { names: '*' },
  'trailing-slash': { as: 'add' },
  charset: { from: 'gbk' },
  semicolon: { as: 'data' },
  'request-line': { path: '/v2' },
  'multipart-filename': { params: ['file'] },
  'answer-headers': { dropEmpty: true },
  'request-headers': { default: { Accept: '*/*' } },
  'request-params': { rename: { a: 'b' }, remove: ['c'], types: { b: 'array' }, default: { d: '&"' } },
  ...Object.fromEntries(
    ['second-question-mark', 'json-unwrap', 'literal-ampersand', 'double-encoding', 'literal-plus'].map((rule) => [
      rule,
      { params: '*' },
    ]),
  ),
}
/** These look at a field by its name, and have run before `header-underscore` renames one. Its value stays as sent. */
const BY_NAME = ['content-type-syntax', 'content-encoding-charset', 'basic-padding']
const INTENT = Object.keys(RULES).filter((rule) => RULES[rule].tier === 'intent')
const allIn = (mode) =>
  createRepairer({ edge: true, rules: Object.fromEntries(INTENT.map((rule) => [rule, { ...OPTIONS[rule], mode }])) })
const [repairing, observing, none, strict] = [allIn('repair'), allIn('observe'), allIn('off'), createRepairer()]

/** The length is made right again, or few damaged bodies would reach a rule. */
export function make(random) {
  const text = mutate(random, random.pick(SEEDS), MORE)
  const length = text.length - text.indexOf('\r\n\r\n') - 4
  return random.below(8) ? text.replace(/(?<=Content-Length: )\d+/, length) : text
}

export function check(input, random) {
  const sent = buffer(input)
  assert.deepEqual(observing(sent).bytes, none(sent).bytes, 'observing changed something')
  const { bytes, body, rules, skipped } = repairing(sent)
  if (bytes !== undefined) {
    assert.deepEqual(frame(latin1(bytes)), { body: latin1(body), end: bytes.length }, 'what is written is not strict')
    const excused = [...skipped.map(({ rule }) => rule), ...(rules.includes('header-underscore') ? BY_NAME : [])]
    const needed = strict(bytes).rules.filter((name) => !excused.includes(name))
    assert.deepEqual(needed, [], 'what is written needs a safe rule')
  }
  for (const { rule, options, message } of evidenceIn(input, random.pick([200, 400]))) {
    assert.doesNotMatch(message, /\p{C}/u, 'a message is not plain text')
    if (options !== undefined && random.below(20) === 0) validate({ edge: true, rules: { [rule]: options } })
  }
}
