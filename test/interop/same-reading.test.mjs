// What Go or Django accepts is read the same after a rule, but for the change that is the rule's stated job.
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import t from 'tap'
import { createRepairer, RULES } from '../../dist/index.js'
import { EVERY_RULE, requests } from '../support/intent-requests.mjs'
import { pythonWith } from '../support/processes.mjs'
import { APPLICATIONS, buildGo, gunicorn, SOURCES, serve } from '../support/servers.mjs'
import { ask } from '../support/wire.mjs'

const SAMPLES = fc.sample(requests, { seed: 1981, numRuns: 800 })
/** A rule is compared with the safe rules alone, which have tests of their own. */
const safely = createRepairer({})
/** So many of the requests that a rule changes are put to each server. */
const MOST_TRIED = 14
/** Each rule meets so many requests. The others are searched only for a rule that has changed too few of them. */
const ALWAYS_MET = 150
const LEAST_TRIED = 6

const all = (seen) => seen
const but =
  (...keys) =>
  (seen) =>
    Object.entries(seen).filter(([key]) => !keys.includes(key))
const entries = ({ query, form, json }) =>
  [query, form, json].flatMap((params) =>
    Object.entries(params ?? {}).flatMap(([name, values]) => [values].flat().map((value) => [name, `${value}`])),
  )
/** The params, wherever they stand. */
const anywhere = (seen) => [seen.path, entries(seen).sort()]
const byPair = (change) => (seen) => [but('query', 'form')(seen), entries(seen).flatMap(change).sort()]
const inP = (change) => byPair(([name, value]) => [[name, name === 'p' ? change(value) : value]])
const isPlain = ([name, value]) => /^[ -~]*$/.test(name + value) && !/charset/.test(name)
const inWords = (text) => text.replace(/[+ ]/g, ' ')
const unescaped = (text) => (text === unescape(text) ? text : unescaped(unescape(text)))

/** For each rule, the part of a reading that it must leave as it was. */
const KEPT = {
  'strip-fragment': but('query', 'path'),
  'missing-question-mark': but('query', 'path'),
  'merge-slashes': but('path'),
  'trailing-slash': but('path'),
  'host-unusable': but('host'),
  'header-underscore': all,
  'second-question-mark': but('query'),
  'buffer-chunked': but('form', 'files'),
  decompress: but('form', 'json'),
  'json-content-type': but('form', 'json'),
  'form-content-type': but('form', 'json'),
  'json-unwrap': but('form', 'json'),
  'json-syntax': all,
  'multipart-syntax': all,
  'multipart-filename': (seen) => [
    but('form', 'files')(seen),
    [...entries(seen).map(([, value]) => value), ...Object.values(seen.files ?? {})].sort(),
  ],
  // Text is checked below, since the two servers read a label differently.
  charset: (seen) => entries(seen).filter(isPlain),
  'json-to-form': anywhere,
  'form-to-json': anywhere,
  'body-to-query': but('query', 'form'),
  'html-ampersand': byPair(([name, value]) => [[name.replace(/^amp;/, ''), value]]),
  semicolon: all,
  'form-percent-u': byPair(([name, value]) => [[name, value.replace(/%u\w{4}/g, unescape)]]),
  'form-bare-percent': all,
  'literal-ampersand': byPair(([name, value]) => (name === 'p' || value === '' ? [] : [[name, value]])),
  'double-encoding': inP((value) => inWords(unescaped(value)).replace(/[^ -~]/g, '')),
  'literal-plus': inP(inWords),
}
/** These move a request's end, open a tunnel, change the answer, or do what a config spells out. Each has tests of its own. */
const ELSEWHERE = /^(?:length-mismatch|unfinished-request|upgrade-connection|buffer-response|request-.*|answer-.*)$/

/** What the handler read, or undefined if its reader found a fault. */
async function read(port, sent, strictly = true) {
  const { status, body } = await ask(port, sent)
  const text = Buffer.from(body, 'latin1').toString()
  if (status !== 200 || (strictly && /\ufffd|\\ufffd/.test(text))) return undefined
  const { faulty, ...seen } = JSON.parse(text)
  const lacksJson = /^content-type: application\/json/im.test(sent) && seen.json === undefined
  return strictly && (faulty || lacksJson) ? undefined : { ...seen, form: seen.form ?? {}, files: seen.files ?? {} }
}

const changesOf = (rule) => {
  const repair = createRepairer({ rules: { [rule]: EVERY_RULE[rule] } })
  const changes = []
  for (const [index, sent] of SAMPLES.entries()) {
    const { rules, bytes } = repair(Buffer.from(sent, 'latin1'))
    if (rules?.includes(rule))
      changes.push([safely(Buffer.from(sent, 'latin1')).bytes.toString('latin1'), bytes.toString('latin1')])
    if (changes.length >= (index < ALWAYS_MET ? MOST_TRIED : LEAST_TRIED)) break
  }
  return changes
}
const CHANGES = Object.keys(KEPT).map((rule) => [rule, changesOf(rule)])

t.test('every intent rule is tried', async (t) => {
  const intent = Object.keys(RULES).filter((rule) => RULES[rule].tier === 'intent' && !ELSEWHERE.test(rule))
  t.strictSame(
    CHANGES.filter(([, changes]) => changes.length >= 5)
      .map(([rule]) => rule)
      .sort(),
    intent.sort(),
  )
})

/** Whatever a server read as one of these words, it still reads so. */
const words = (seen) => entries(seen).flatMap(([, value]) => (/^(?:München|北京|René)$/.test(value) ? [value] : []))
const keepsWords = (before, after) =>
  words(before).every(
    (word) => words(after).filter((one) => one === word).length >= words(before).filter((one) => one === word).length,
  )

/** Django reads no chunks and splits multipart at every boundary. Neither server reads a form on a DELETE. */
function isJudge(server, rule, sent) {
  if (sent.startsWith('DELETE') && rule === 'form-to-json') return false
  const isLax = /^transfer-encoding/im.test(sent) ? rule !== 'buffer-chunked' : /^content-type: multipart/im.test(sent)
  // Django garbles UTF-8 under a false label. A rule that drops the label makes it read what Go does.
  const garbles = rule !== 'charset' && /%(?:C3|C4|E5)/.test(sent) && /; charset=(?:GBK|ISO)/.test(sent)
  return server === 'Go' || !(isLax || garbles)
}

const SERVERS = {
  async Go(t) {
    const binary = await buildGo(t, join(SOURCES, 'content'))
    return serve(t, (address) => [binary, address])
  },
  'Django under gunicorn': (t) => gunicorn(t, pythonWith('django, gunicorn'), 'content_app'),
}

for (const [name, start] of Object.entries(SERVERS)) {
  t.test(name, APPLICATIONS[name].options(), async (t) => {
    const { port } = await start(t)
    let compared = 0
    for (const [rule, changes] of CHANGES) {
      const wrong = []
      for (const [sent, mended] of changes) {
        const before = isJudge(name, rule, sent) ? await read(port, sent) : undefined
        if (before === undefined) continue
        compared++
        const after = await read(port, mended, false)
        const same = after !== undefined && isDeepStrictEqual(KEPT[rule](before), KEPT[rule](after))
        if (!same || (rule === 'charset' && !keepsWords(before, after)))
          wrong.push(JSON.stringify({ sent, before, after }))
      }
      t.equal(wrong[0], undefined, rule)
    }
    t.ok(compared > 75, `${compared} readings were compared`)
  })
}
