// The primary's side of collecting. The workers are stand-ins, so that the test decides the order of their answers.
import cluster from 'node:cluster'
import { EventEmitter } from 'node:events'
import { setImmediate as turn } from 'node:timers/promises'
import t from 'tap'
import { ClusterEngine } from '../../dist/service/cluster.js'

t.test('a scrape waits for its own answers, and not for those of the collection of each second', async (t) => {
  const workers = []
  t.capture(cluster, 'fork', () => {
    const asked = []
    workers.push(
      Object.assign(new EventEmitter(), { asked, process: new EventEmitter(), send: (one) => asked.push(one) }),
    )
    return workers.at(-1)
  })
  t.capture(globalThis, 'setTimeout', () => undefined)
  const totals = { usage: new Map(), rejections: { feed: () => () => [] }, add() {} }
  const engine = new ClusterEngine({ workers: 2 }, totals, () => {})
  const started = engine.start()
  for (const at of [0, 1]) {
    workers[at].emit('message', { type: 'listening', bindings: [] })
    await turn()
  }
  await started

  let scraped = false
  engine.collect(true).then(() => (scraped = true))
  engine.collect(false)
  const scrapedAfter = async (worker, catchUp) => {
    worker.emit('message', { type: 'batch', round: worker.asked.find((one) => one.catchUp === catchUp).round })
    await turn()
    return scraped
  }
  const [quick, slow] = workers
  t.equal(await scrapedAfter(quick, true), false)
  t.equal(await scrapedAfter(quick, false), false)
  t.equal(await scrapedAfter(slow, false), false)
  t.equal(await scrapedAfter(slow, true), true)
})
