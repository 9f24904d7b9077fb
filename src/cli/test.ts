import { existsSync, readdirSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { diffLines } from 'diff'
import { ConfigError, fileFault, writeFault } from '../config/problems.js'
import { limitsOf } from '../config/resolve.js'
import { SKIP_REASONS } from '../repair/intent/skips.js'
import type { RequestLimits } from '../repair/request.js'
import { Policy } from '../repair/routes/policy.js'
import { type Reading, readWhole } from '../repair/whole-request.js'
import { readRawRequest, surplusNote } from '../scan/raw-request.js'
import { printable, withoutControls } from '../text/printable.js'
import { counted } from '../text/words.js'
import type { Arguments, Options } from './command.js'
import { readFile } from './files.js'
import { paint, print, settingsFor } from './terminal.js'

export const help = `Usage: postel test --config FILE DIR [--update]

Runs each NAME.http in DIR and below it through the rules, and compares the result
with NAME.expected.http. That holds the request as it would be forwarded, or the
answer that Postel would give itself. Nothing is sent.

  --update   write the expected files, and compare nothing

It prints a diff and exits with 1 if a result differs.`

export const options: Options = { update: { type: 'boolean' } }
export const mostPositionals = Number.POSITIVE_INFINITY

const EXTENSION = /\.http$/i

/** An expected file with no request is listed too, so that a test cannot go missing in silence. */
function testsIn(place: string): string[] {
  try {
    const files = statSync(place).isDirectory()
      ? readdirSync(place, { recursive: true, encoding: 'utf8' }).map((name) => join(place, name))
      : [place]
    return files.filter((file) => EXTENSION.test(file)).map((file) => file.replace(/\.expected(?=\.http$)/i, ''))
  } catch (error) {
    throw new ConfigError([fileFault(place, error)])
  }
}

const expectedOf = (test: string): string => test.replace(EXTENSION, '.expected$&')

/** A refusal's sentence is left out, since a later version may word it better. */
function textOf({ result }: Reading): string | undefined {
  if (result.outcome === 'refused') return `HTTP/1.1 ${result.status}\r\nPostel-Refused: ${result.reason}\r\n\r\n`
  if (result.outcome === 'incomplete') return undefined
  if (result.response === undefined) return result.bytes.toString('latin1')
  const { status, type, body } = result.response
  return `HTTP/1.1 ${status}\r\nContent-Type: ${type}\r\nContent-Length: ${body.length}\r\n\r\n${body.toString('latin1')}`
}

/** Why the rules did less than their author may have hoped. */
function ruleNotes({ request, result }: Reading): string[] {
  return [
    ...(result.outcome === 'refused' ? [`Refused: ${result.message}`] : []),
    ...(request?.rulings.skipped ?? []).map(({ rule, reason }) => `${rule} could not apply: ${SKIP_REASONS[reason]}`),
    ...(request?.rulings.pluginFaults ?? []).map(({ rule, cause, detail = '' }) => `${rule}: ${cause} ${detail}`),
  ]
}

/** A line end is shown only where it is not the usual CRLF. A last space is escaped, or nobody could see it. */
function diffOf(expected: string, actual: string): string[] {
  return diffLines(expected, actual).flatMap(({ value, added, removed }) =>
    value.split(/(?<=\n)/).map((line) => {
      const text = printable(line.replace(/\r\n$/, '')).replace(/ $/, '\\x20')
      return added ? paint('green', `+ ${text}`) : removed ? paint('red', `- ${text}`) : `  ${text}`
    }),
  )
}

interface TestResult {
  readonly word: 'ok' | 'wrote' | 'FAILED'
  readonly lines: readonly string[]
}

function runTest(test: string, policy: Policy, limits: RequestLimits, update: boolean): TestResult {
  const failed = (...notes: string[]): TestResult => ({ word: 'FAILED', lines: notes.map(withoutControls) })
  const file = expectedOf(test)
  if (!existsSync(test)) return failed(`There is no such file, but there is ${file}.`)
  const { request, notes } = readRawRequest(readFile(test))
  if (request.trim() === '') return failed('The file is empty.')
  const reading = readWhole(Buffer.from(request, 'latin1'), policy, limits)
  const actual = textOf(reading)
  if (actual === undefined) return failed('The file ends before its request does.', ...notes)
  const surplus = 'consumed' in reading.result ? surplusNote(reading.result, request) : []
  if (surplus.length > 0) return failed(...surplus, ...notes)

  const remarks = ruleNotes(reading).map(printable)
  const given = existsSync(file) ? readFile(file) : undefined
  const expected = given && (given.toString('latin1') === actual ? actual : readRawRequest(given).request)
  if (expected === actual) return { word: 'ok', lines: [] }
  if (update) {
    try {
      writeFileSync(file, actual, 'latin1')
    } catch (error) {
      throw new ConfigError([writeFault(file, error)])
    }
    return { word: 'wrote', lines: remarks }
  }
  if (expected === undefined) return failed(`There is no ${file}. To write it, add --update.`)
  if (expected.trim() === '') return failed(`${file} is empty. To write it, add --update.`)
  return { word: 'FAILED', lines: ['- expected, + what Postel would forward', ...diffOf(expected, actual), ...remarks] }
}

export async function run({ flags, positionals }: Arguments): Promise<number> {
  const settings = settingsFor(flags)
  if (positionals.length === 0) throw new ConfigError(['test: name a folder, as in: postel test --config FILE tests'])
  const tests = [...new Set(positionals.flatMap(testsIn))].sort()
  if (tests.length === 0) throw new ConfigError([`test: there is no NAME.http in ${positionals.join(', ')}`])
  const policy = new Policy(settings)
  let failures = 0
  for (const test of tests) {
    const { word, lines } = runTest(test, policy, limitsOf(settings), flags.update === true)
    if (word === 'FAILED') failures++
    const file = withoutControls(word === 'wrote' ? expectedOf(test) : test)
    print(`${word.padEnd(6)} ${file}`, ...lines.map((line) => `  ${line}`.trimEnd()))
  }
  print('', paint('bold', `${counted(tests.length, 'test')}, ${failures} failed`))
  return failures === 0 ? 0 : 1
}
