// Nothing is counted twice or lost, whatever the order of the instances' steps and wherever one is killed.
import { setImmediate as nextTurn } from 'node:timers/promises'
import fc from 'fast-check'
import t from 'tap'
import { StoreClock } from '../../dist/state/clock.js'
import { fold } from '../../dist/state/days.js'
import { recordsAmong } from '../../dist/state/names.js'
import { FOLD_AT } from '../../dist/state/tidy.js'
import { DAY_MS, instance, memoryStore, withClock, wrapped } from '../support/state.mjs'

const { codecs } = new StoreClock()
/** Far from midnight, so that all records of a test are of one day. */
const toNoon = DAY_MS / 2 - (Date.now() % DAY_MS)
const atNoon = (store, days = () => 0) => withClock(store, () => toNoon + days() * DAY_MS)

async function foldNow(store) {
  const records = recordsAmong(await store.list())
  if (records.length > 0) await fold(store, codecs.fold, records)
}

async function written(store, ...counts) {
  const one = instance(store)
  for (const count of counts) {
    one.repair(count)
    await one.state.write()
  }
  return one
}

t.test('a fold that is killed before or after any of its calls changes no count', async (t) => {
  let kills = 0
  for (let killed = true; killed; kills++) {
    const store = atNoon(memoryStore())
    const first = await written(store, 1, 2)
    await foldNow(store)
    first.repair(4)
    await first.state.write()
    await written(store, 8, 16)
    let calls = 0
    const dying = wrapped(store, (_, call) => (calls++ < kills ? call() : Promise.reject(new Error('killed'))))
    killed = await foldNow(dying).then(() => false, Boolean)
    const counts = [await instance(store).repaired()]
    await foldNow(store)
    counts.push(await instance(store).repaired(), (await store.list()).length)
    t.same(counts, [31, 31, 1], `after ${kills} calls`)
  }
  t.ok(kills > 10, 'each call has had its turn')
})

t.test('a fold that wakes after two others have replaced its sum removes nothing', async (t) => {
  const store = atNoon(memoryStore())
  const writer = await written(store, 1, 2)
  const overtaken = wrapped(store, async (method, call) => {
    for (const count of method === 'create' ? [4, 8] : []) {
      writer.repair(count)
      await writer.state.write()
      await foldNow(store)
    }
    t.not(method, 'remove')
    return call()
  })
  await foldNow(overtaken)
  t.equal((await store.list()).length, 2, 'its sum got a name that was free again')
  t.equal(await instance(store).repaired(), 15)
})

t.test('a write that seemed to fail, and was folded meanwhile, counts once', async (t) => {
  const store = atNoon(memoryStore())
  let isLost = true
  const one = instance(
    wrapped(store, async (method, call) => {
      const result = await call()
      if (method === 'create' && isLost) throw new Error('the answer was lost')
      return result
    }),
  )
  one.repair(1)
  await one.state.write()
  await foldNow(store)
  one.repair(2)
  t.equal(await one.repaired(), 3, 'on its own page')
  isLost = false
  await one.state.write()
  t.equal(await instance(store).repaired(), 3)
  await foldNow(store)
  t.equal(await instance(store).repaired(), 3)
})

t.test('a listing that misses an increment does not make a fold pass it over', async (t) => {
  const store = atNoon(memoryStore())
  await written(store, 1, 2, 4)
  await fold(store, codecs.fold, recordsAmong(await store.list()).toSpliced(1, 1))
  t.equal(await instance(store).repaired(), 7)
})

t.test('writers, folders and readers in any order, with calls that fail before or after they act', async (t) => {
  const fates = fc.array(fc.tuple(fc.nat(40), fc.nat(24)), { minLength: 50, maxLength: 200 })
  const check = async (plan) => {
    const sound = atNoon(memoryStore())
    let [step, isCalm] = [0, false]
    const store = wrapped(sound, async (_, call) => {
      const [wait, fate] = isCalm ? [0, 9] : plan[step++ % plan.length]
      for (let turn = 0; turn < wait; turn++) await nextTurn()
      if (fate === 0) throw new Error('before')
      const result = await call()
      if (fate === 1) throw new Error('after')
      return result
    })
    const writers = [instance(store), instance(store), instance(store)]
    let total = 0
    const repeat = async (work) => {
      for (let round = 0; round < 6; round++) await work()
    }
    const write = (one) => {
      one.repair(1)
      total++
      return one.state.write()
    }
    const read = async () => {
      if ((await writers[0].repaired()) > total) throw new Error('counted twice')
    }
    const folds = [0, 1, 2].map(() => () => foldNow(store).catch(() => {}))
    await Promise.all([...writers.map((one) => () => write(one)), ...folds, read].map(repeat))
    isCalm = true
    for (const one of writers) await one.state.write()
    return (await instance(sound).repaired()) === total && (await writers[0].repaired()) === total
  }
  await t.resolves(fc.assert(fc.asyncProperty(fates, check), { seed: 24, numRuns: 10 }))
})

t.test('restarts leave a bounded number of records and of listed instances', async (t) => {
  const store = atNoon(memoryStore())
  for (let run = 0; run < 130; run++) {
    const one = instance(store)
    one.repair()
    await one.state.close()
  }
  const names = await store.list()
  t.ok(names.length < FOLD_AT)
  const sum = await store.read(names.find((name) => name.includes('.sum.')))
  t.equal(JSON.parse(sum.split('\n')[0]).writers.length, 50)
  const reader = instance(store)
  t.equal(await reader.repaired(), 130)
  t.match((await reader.state.coverage()).fleet, { running: 1, ended: 130 })
})

t.test('the counts of an instance that runs on leave the window after 30 days', async (t) => {
  let day = 0
  const store = atNoon(memoryStore(), () => day)
  const one = instance(store)
  const counts = []
  for (; day < 33; day++) {
    one.repair(day === 0 ? 1000 : 1)
    await one.state.write()
    await one.state.tidy()
    if (day >= 29) counts.push(await one.repaired())
  }
  t.same(counts, [1029, 30, 30, 30])
  t.equal((await store.list()).length, 30, 'one record for each day')
})

t.test(
  'old days are removed once the instance has run for an hour, and not by a clock that is wrong at boot',
  async (t) => {
    let day = 0
    const store = atNoon(memoryStore(), () => day)
    await written(store, 5)
    day = 365
    const early = await written(store, 1)
    await early.state.tidy()
    day = 0
    t.equal(await instance(store).repaired(), 5)
    day = 31
    const settled = await written(store, 2)
    settled.state.born -= 3_600_001
    await settled.state.tidy()
    day = 0
    t.equal(await instance(store).repaired(), 0)
  },
)

t.test('a machine whose clock is off hides nothing, and dates its findings as the others do', async (t) => {
  for (const days of [-400, 400]) {
    const store = memoryStore()
    const right = await written(store, 1)
    const { now } = Date
    const real = withClock(store, () => -days * DAY_MS)
    Date.now = () => now() + days * DAY_MS
    try {
      const wrong = await written(real, 2)
      wrong.state.born -= 3_600_001
      await wrong.state.tidy()
      t.equal(await wrong.repaired(), 3)
      t.equal((await wrong.state.coverage()).fleet.running, 2)
    } finally {
      Date.now = now
    }
    const [{ count, first, last, trend }] = (await right.state.coverage()).totals.findings.of('repaired')
    t.same([count, Object.values(trend).reduce((a, b) => a + b)], [3, 3])
    t.ok(last <= Date.now() && first > Date.now() - 120_000, `${days} days`)
  }
})
