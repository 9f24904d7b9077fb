// The entry of a worker process. It reads no file and writes no log: the primary does both for it.
import { Listener } from '../proxy/client/listener.js'
import { tuneHeap } from './heap.js'
import type { ToPrimary, ToWorker } from './messages.js'

let listener: Listener | undefined
let starting: Promise<void> | undefined
let draining = false

function send(message: ToPrimary, sent: () => void = () => {}): void {
  process.send?.(message, sent)
}

async function start(created: Listener): Promise<void> {
  listener = created
  try {
    send({ type: 'listening', address: await created.start() })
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
  send({ type: 'batch', batch: listener.collect(), round: Number.MAX_SAFE_INTEGER }, () => process.exit(0))
}

process.on('message', (message: ToWorker) => {
  if (message.type === 'drain') void drain()
  else if (message.type === 'collect') {
    if (listener !== undefined) send({ type: 'batch', batch: listener.collect(), round: message.round })
  } else if (listener !== undefined) listener.reload(message.config)
  else starting = start(new Listener(message.config, (...line) => send({ type: 'log', line })))
})
// A terminal sends these to the whole process group. The primary acts on them for all.
process.on('SIGINT', () => {})
process.on('SIGHUP', () => {})
process.on('SIGTERM', drain)
tuneHeap()
send({ type: 'hello' })
