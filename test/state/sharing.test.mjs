// What instances tell each other besides their findings, and what they do when the store forgets.
import t from 'tap'
import { atOnce } from '../../dist/collections/steps.js'
import { validate } from '../../dist/config/checks/validate.js'
import { pageOf } from '../../dist/observe/page/page.js'
import { pictureOf } from '../../dist/observe/page/picture.js'
import { Policy } from '../../dist/repair/routes/policy.js'
import { FOLD_AT } from '../../dist/state/tidy.js'
import { DAY_MS, instance, memoryStore, withClock } from '../support/state.mjs'

const policy = new Policy(validate({}))
const page = async ({ source, state }) =>
  atOnce(pageOf(atOnce(pictureOf({ ...source, policy }, await state.coverage()))))

t.test("another instance's dead upstream and refused reload show here, while it runs", async (t) => {
  const store = memoryStore()
  const [here, there] = [instance(store), instance(store)]
  const upstream = 'http://127.0.0.1:1'
  there.source.config.upstream = upstream
  there.source.totals.reloadFailed.config = true
  there.add({ upstreams: [{ upstream, answered: 0, errors: 0, unanswered: 3, streak: 3, fault: 'unreachable' }] })
  there.repair()
  await there.state.write()
  t.match(await page(here), {
    verdict: {
      title: 'The upstream is down',
      blocks: [{ text: /failed 3 of its last 3 requests from the instance on / }],
    },
    notices: [/^On .*reload was refused/],
  })
  await there.state.close()
  t.match(await page(here), { verdict: { state: 'needed' }, notices: { length: 0 } })
})

t.test('after an eviction each instance writes again what it knows, once, and a fold is no eviction', async (t) => {
  const store = memoryStore()
  const fleet = [instance(store), instance(store)]
  const rounds = async (count) => {
    for (let round = 0; round < count; round++) {
      for (const one of fleet) {
        one.repair()
        await one.state.write()
        await one.state.tidy()
      }
    }
  }
  await rounds(FOLD_AT)
  t.strictSame([await instance(store).repaired(), await fleet[0].warnings()], [2 * FOLD_AT, ''])
  store.records.clear()
  await rounds(FOLD_AT)
  t.equal(await instance(store).repaired(), 4 * FOLD_AT)
  for (const one of fleet) t.match([await one.warnings(), one.errors('lost'), one.logs.length], [/has lost/, 1, 1])
})

t.test('the loss of one day is no reason to count an earlier one twice', async (t) => {
  const store = memoryStore()
  let days = 0
  const one = instance(withClock(store, () => days * DAY_MS))
  for (; days < 2; days++) {
    one.repair(days === 0 ? 100 : 0)
    await one.state.write()
  }
  store.records.delete([...store.records.keys()].at(-1))
  await one.state.write()
  t.equal(await one.repaired(), 100)
})

t.test('the rejections say when an older release has served some of the time', async (t) => {
  const store = memoryStore()
  await instance(store).state.write()
  t.equal((await page(instance(store))).leftOut.rejections, '')
  for (const [name, text] of store.records) store.records.set(name, text.replace(/"leftOut":\{.*?\},/, ''))
  t.match((await page(instance(store))).leftOut.rejections, 'older release')
})
