// The primary's side of collecting. The worker is a stand-in, so that the test decides the order of its answers.
import cluster from 'node:cluster'
import { EventEmitter } from 'node:events'
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { ClusterEngine } from '../../dist/service/cluster.js'

t.test('a scrape waits for its own answer, and not for that of the collection of each second', async (t) => {
  const asked = []
  const worker = Object.assign(new EventEmitter(), { process: new EventEmitter(), send: (one) => asked.push(one) })
  t.capture(cluster, 'fork', () => worker)
  t.capture(globalThis, 'setTimeout', () => undefined)
  const engine = new ClusterEngine({ workers: 1 }, { usage: new Map(), add() {} }, () => {})
  const started = engine.start()
  worker.emit('message', { type: 'listening', bindings: [] })
  await started

  let scraped = false
  engine.collect(true).then(() => (scraped = true))
  engine.collect(false)
  const scrapedAfter = async ({ round }) => {
    worker.emit('message', { type: 'batch', round })
    await turn()
    return scraped
  }
  t.equal(await scrapedAfter(asked.find(({ catchUp }) => !catchUp)), false)
  t.equal(await scrapedAfter(asked.find(({ catchUp }) => catchUp)), true)
})
