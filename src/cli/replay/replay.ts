import { accessSync, constants, statSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname } from 'node:path'
import { ConfigError } from '../../config/problems.js'
import { resolveConfig } from '../../config/resolve.js'
import { Runtime } from '../../proxy/runtime.js'
import { Chooser, SKIPS } from '../../replay/choice.js'
import { JournalWriter, journalOf, journalsIn, readJournal } from '../../replay/journal.js'
import { lockFolder } from '../../replay/lock.js'
import { ReplayPlan } from '../../replay/plan.js'
import { Sender } from '../../replay/sender.js'
import { Spool } from '../../replay/spool.js'
import { readLimitsFor } from '../../scan/judge-recorded.js'
import { type BlindSpot, idOf } from '../../scan/recorded.js'
import { KeyTally } from '../../scan/report/tally.js'
import { number } from '../../text/words.js'
import type { Arguments, Options } from '../command.js'
import { type FileSink, readFiles, sizeOf } from '../files.js'
import { interruptible, ProgressLine } from '../progress.js'
import { complain, print, printJson, settingsFor } from '../terminal.js'
import { type ReplaySummary, requestLine, summaryLines } from './summary.js'
import { rateOf, wantedBy } from './wanted.js'

export const help = `Usage: postel replay --config FILE RECORDING... [--send]

Gets lost data back. It lists the requests that were refused or got a status in
rescueOn, and that the config would now change. With --send it sends them through
the rules to the config's upstream, oldest first. It reads capture files, packet
captures, HAR files and a file with one raw request.

No request is run twice: each is noted in RECORDING.replayed before it is sent.

  --send            send them; without it, nothing is sent
  --status LIST     take these statuses instead, as in 404,502
  --unchanged       also take what the config leaves alone, for a server that was fixed
  --maybe-ran       also take what the upstream got and never answered; it may run twice
  --client NAME     only this client: a label from the page, or as in "MyApp <3.2"
  --path PATH       only this path and what lies below it
  --since TIME      only from then on: 2026-05-01, 2026-05-01T14:30Z, 2h or 3d
  --rate N          requests a second (10)
  --json            print the counts as JSON

It exits with 1 if it stops early, a request is not accepted, or a file breaks off.`

export const options: Options = {
  send: { type: 'boolean' },
  unchanged: { type: 'boolean' },
  'maybe-ran': { type: 'boolean' },
  json: { type: 'boolean' },
  ...Object.fromEntries(['status', 'client', 'path', 'since', 'rate'].map((name) => [name, { type: 'string' }])),
}
export const mostPositionals = Number.POSITIVE_INFINITY

/** The journal of each file. A file that is named twice is read once. */
function journalsOf(files: readonly string[]): Map<string, string> {
  if (files.length === 0) throw new ConfigError(['replay: name a file, as in: postel replay --config FILE lost.jsonl'])
  files.forEach(sizeOf)
  const pipe = files.find((file) => file === '-' || !statSync(file).isFile())
  if (pipe !== undefined) {
    throw new ConfigError([`${pipe}: replay needs a regular file, since it notes beside it what it has sent`])
  }
  return new Map(files.map((file) => [journalOf(file), file]))
}

/** A container's root is often read-only, and then the recording's own folder has to do. */
function spoolFolder(otherwise: string): string {
  try {
    accessSync(tmpdir(), constants.W_OK)
    return tmpdir()
  } catch {
    return otherwise
  }
}

function sinkOf(plan: ReplayPlan, files: readonly string[], runtime: Runtime, spots: KeyTally<BlindSpot>): FileSink {
  return {
    kept: readLimitsFor(runtime.limits, true),
    sinkFor(kind, name) {
      const [file, isRaw] = [files.indexOf(name), kind === 'raw']
      let [count, time] = [0, statSync(name).mtimeMs]
      return {
        unit() {},
        missed: (spot) => spots.add(spot),
        request(recorded) {
          // One with no time of its own stays behind the one before it.
          time = recorded.time ?? time
          plan.add(recorded, { file, id: idOf(recorded, ++count), time, isRaw })
        },
      }
    },
  }
}

/** `atEnd` takes what has to be closed. */
async function replay(
  { flags, positionals }: Arguments,
  interrupt: AbortSignal,
  atEnd: (close: () => void) => void,
): Promise<ReplaySummary> {
  const runtime = new Runtime(resolveConfig(settingsFor(flags)))
  const [chooser, rate] = [new Chooser(runtime, wantedBy(flags, runtime.policy)), rateOf(flags)]
  const journals = journalsOf(positionals)
  const files = [...journals.values()]
  const folders = [...new Set([...journals.keys()].map(dirname))]
  const writers: JournalWriter[] = []
  if (flags.send) {
    atEnd(() => writers.map((writer) => writer.close()))
    for (const folder of folders) atEnd(lockFolder(folder))
    for (const path of journals.keys()) writers.push(new JournalWriter(path))
  }
  const spool = new Spool(spoolFolder(folders[0] as string))
  atEnd(() => spool.close())

  const plan = new ReplayPlan(chooser, spool, (userAgent) => runtime.policy.labelOf(userAgent))
  const { upstream } = runtime.config
  for (const path of folders.flatMap(journalsIn)) {
    await readJournal(path, (line) => {
      // Another file's journal may be of another service, or of a rehearsal. Then it says nothing about this upstream.
      if (journals.has(path) || (line.upstream ?? upstream) === upstream) plan.addReplayed(line)
    })
  }
  const spots = new KeyTally<BlindSpot>()
  const errors = await readFiles(files, sinkOf(plan, files, runtime, spots), interrupt)
  plan.finish((request) => flags.json || print(requestLine(request, `skipped: ${SKIPS['replayed-unknown']}`)))

  const progress = new ProgressLine()
  let sent = 0
  const sender = new Sender(runtime, chooser, writers, (request, { status, detail }, wasAccepted) => {
    sent++
    if (!wasAccepted && !flags.json) {
      progress.clear()
      print(requestLine(request, `${status ?? 'no answer'}: ${detail.replace(/\s+/g, ' ')}`))
    }
    progress.show(() => `Sent ${number(sent)} of ${number(plan.length)}, ${number(sender.counts.accepted)} accepted`)
  })
  let stopped = interrupt.aborted ? 'interrupted' : undefined
  if (flags.send) stopped ??= await sender.run(plan.requests(), rate, interrupt)
  else if (!flags.json) stopped ??= await list(plan, interrupt)
  progress.clear()
  const skipped = plan.skipped.total
  return {
    requests: plan.length + skipped,
    sent,
    ...sender.counts,
    skipped,
    pending: plan.length - sent,
    skippedBecause: plan.skipped.counts(),
    skippedStatuses: plan.skippedStatuses.counts(),
    statuses: sender.statuses.counts(),
    blindSpots: spots.counts(),
    stopped,
    errors,
  }
}

async function list(plan: ReplayPlan, interrupt: AbortSignal): Promise<string | undefined> {
  let count = 0
  for (const request of plan.requests()) {
    print(requestLine(request, request.rules.join(', ')))
    // Now and then, a slow reader catches up and Ctrl-C is heard.
    if (++count % 1000 === 0) await new Promise((done) => process.stdout.write('', () => setImmediate(done)))
    if (interrupt.aborted) return 'interrupted'
  }
  return undefined
}

export async function run(args: Arguments): Promise<number> {
  const closers: (() => void)[] = []
  const summary = await interruptible((interrupt) => replay(args, interrupt, (close) => closers.push(close))).finally(
    () => closers.map((close) => close()),
  )
  const { stopped, errors, sent, accepted } = summary
  if (args.flags.json) printJson(summary)
  else print(...summaryLines(summary, args.flags.send === true))
  errors.forEach(complain)
  if (stopped !== undefined) complain(`stopped: ${stopped}`)
  return stopped === undefined && errors.length === 0 && accepted === sent ? 0 : 1
}
