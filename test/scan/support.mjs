import { validate } from '../../dist/config/checks/validate.js'
import { limitsOf } from '../../dist/config/resolve.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { judgeRecorded, readLimitsFor } from '../../dist/scan/judge-recorded.js'
import { LogReader } from '../../dist/scan/logs/reader.js'
import { PacketReader } from '../../dist/scan/packets/reader.js'
import { Scanner } from '../../dist/scan/scanner.js'
import { pieces } from '../support/read.mjs'

export const combined = (request, status = 200, agent = 'app/1.0 (x)') =>
  `192.0.2.1 - - [20/Dec/2026:10:00:00 +0000] "${request}" ${status} 12 "-" "${agent}"\n`

const linesOf = (log) => [log].flat().flatMap((text) => text.split('\n'))

/** What is read from each line of one file. `log` is text or a list of lines, with one byte per character. */
export function readings(log) {
  const reader = new LogReader()
  return linesOf(log).flatMap((line) => reader.read(line) ?? [])
}

function setUp(given) {
  const settings = validate(given)
  return [new Policy(settings), limitsOf(settings)]
}
const DEFAULTS = setUp({})

export const scannerFor = (given) => new Scanner(...(given === undefined ? DEFAULTS : setUp(given)))

/** The report of `postel scan --json`, without a process. */
export function scan(log, settings) {
  const scanner = scannerFor(settings)
  for (const [index, reading] of readings(log).entries()) scanner.add(reading, 'log', index + 1)
  return scanner.report(10)
}

export const formatsOf = (report) => report.formats.map(({ format }) => format)
export const gapsOf = (report) => report.formats.flatMap(({ cannotShow }) => cannotShow).join(' ')
export const doubtsOf = (report) => Object.fromEntries(report.doubts.map(({ doubt, count }) => [doubt, count]))
export const faultsOf = ({ rules, refusals }) => ({ ...rules, ...refusals })
export const spotsOf = (report) => Object.fromEntries(report.blindSpots.map(({ reason, count }) => [reason, count]))

function lineOf({ bytes, answer }) {
  const [start] = bytes
    .toString('latin1')
    .trim()
    .split(/ HTTP|\r/)
  return `${start} ${answer?.status ?? '?'}`
}

/** As `scanPackets`, for a test of many captures: it leaves out discovery, which takes most of the time. */
export function judgePackets(bytes) {
  const result = { seen: [], clean: 0, requests: 0 }
  const request = (one) => {
    const { request, aftermath } = judgeRecorded(one, ...DEFAULTS)
    result.requests = result.seen.push(lineOf(one))
    result.clean += Number(aftermath.refusal === undefined && request.rulings.repairs.length === 0)
  }
  const reader = new PacketReader({ request, missed() {}, unit() {} }, readLimitsFor(DEFAULTS[1], false))
  reader.write(bytes)
  reader.end()
  return result
}

/** The report on a packet capture, with `seen`: each request's line and status, in order. */
export function scanPackets(bytes, settings, { memory, sizes = [bytes.length] } = {}) {
  const scanner = scannerFor(settings)
  const sink = scanner.sinkFor('pcap')
  const seen = []
  const request = (one) => {
    seen.push(lineOf(one))
    sink.request(one)
  }
  const reader = new PacketReader({ ...sink, request }, scanner.kept, memory)
  for (const piece of pieces(bytes, sizes)) reader.write(piece)
  reader.end()
  return { ...scanner.report(10), seen }
}
