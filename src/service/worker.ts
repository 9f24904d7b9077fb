// The entry of a worker process. It reads no file and writes no log: the primary does both for it.

import type { Config } from '../config/resolve.js'
import type { LogLine, LogSink } from '../observe/record/log-sink.js'
import { Listener } from '../proxy/client/listener.js'
import type { ToPrimary, ToWorker } from './messages.js'
import { collectOnce, tuneV8 } from './v8.js'

let listener: Listener | undefined
let starting: Promise<void> | undefined
let draining = false
let lines: LogLine[] = []
let whenSent: (() => void)[] = []

function send(message: ToPrimary, sent: () => void = () => {}): void {
  if (message.type !== 'log') sendLines()
  process.send?.(message, sent)
}

/** With an access log every request has a line, so those of one turn travel together. */
const log: LogSink = (channel, fields, message, done) => {
  if (done !== undefined) whenSent.push(done)
  if (lines.push([channel, fields, message]) === 1) setImmediate(sendLines)
}

function sendLines(): void {
  if (lines.length === 0) return
  const waiting = whenSent
  send({ type: 'log', lines }, () => {
    for (const done of waiting) done()
  })
  lines = []
  whenSent = []
}

async function start(config: Config): Promise<void> {
  const created = new Listener(config, log)
  listener = created
  collectOnce()
  try {
    send({ type: 'listening', bindings: await created.start() })
  } catch (error) {
    send({ type: 'failed', message: (error as Error).message }, () => process.exit(1))
  }
}

async function drain(): Promise<void> {
  if (draining) return
  draining = true
  await starting
  if (listener === undefined) process.exit(0)
  await listener.drain()
  send({ type: 'batch', batch: await listener.collect(), round: Number.MAX_SAFE_INTEGER }, () => process.exit(0))
}

process.on('message', (message: ToWorker) => {
  if (message.type === 'drain') void drain()
  else if (message.type === 'collect') {
    void listener
      ?.collect(message.catchUp, message.rejected)
      .then((batch) => send({ type: 'batch', batch, round: message.round }))
  } else if (message.type === 'renew') listener?.renew(message.config)
  else if (message.type === 'lost') listener?.awaitRetries(message.fingerprints)
  else if (listener !== undefined) listener.reload(message.config)
  else starting = start(message.config)
})
// A terminal sends these to the whole process group. The primary acts on them for all.
process.on('SIGINT', () => {})
process.on('SIGHUP', () => {})
process.on('SIGTERM', drain)
tuneV8()
send({ type: 'hello' })
