import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { JSON_TYPE, post } from '../support/wire.mjs'

export const START = Date.parse('2026-05-01T10:00:00Z')
export const RULES = { 'json-syntax': 'repair' }

/** A request that `RULES` repair, and its body once they have. */
export const broken = (n, ...fields) => post('/log', `{'n':${n}}`, JSON_TYPE, ...fields)
export const mended = (n) => `{"n":${n}}`

/** A line of the capture file, from `seconds` after `START`. */
export const kept = (seconds, request = broken(seconds), more = {}) =>
  `${JSON.stringify({
    time: new Date(START + 1000 * seconds).toISOString(),
    id: `id${seconds}`,
    status: 400,
    peer: '192.0.2.7',
    client: 'unknown',
    whole: true,
    request,
    answer: 'HTTP/1.1 400 Bad Request\r\n\r\nnot JSON',
    ...more,
  })}\n`

export const manyKept = (count) => Array.from({ length: count }, (_, n) => kept(n)).join('')

/** A folder with these files and a config for this upstream. `send` replays all the files, unless its flags name some. */
export function folderWith(t, upstream, files, settings = {}) {
  const cwd = scratch(t, files)
  const configure = (more) =>
    writeFileSync(join(cwd, 'postel.json'), JSON.stringify({ upstream: upstream.url, rules: RULES, ...more }))
  configure(settings)
  const argsOf = (flags) => {
    const names = flags.some((flag) => flag.includes('.jsonl')) ? [] : Object.keys(files)
    return ['replay', '--config', 'postel.json', ...names, ...flags]
  }
  const replay = (...flags) => cli(argsOf(flags), { cwd })
  const send = async (...flags) => {
    const { code, stdout, stderr } = await replay('--send', '--json', '--rate', '1000', ...flags)
    return { code, stderr, ...JSON.parse(stdout || '{}') }
  }
  return { cwd, configure, argsOf, replay, send }
}

export const bodiesOf = ({ seen }) => seen.map(({ body }) => body)
