import t from 'tap'
import { postel } from '../support/postel.mjs'
import { get } from '../support/wire.mjs'
import { DISGUISED, from, shop, times } from './shop.mjs'
import { sendAll } from './traffic.mjs'

t.test('a report names each fault once, and no route that the config does not have', async (t) => {
  const proxy = await postel(t, await shop(t), { rescue: true })
  const titles = async () => {
    const report = await (await fetch(`${proxy.admin}/api/report?client=Till/2.4`)).text()
    return Array.from(report.matchAll(/^## (.*)/gm), ([, title]) => title.replaceAll('`', '')).sort()
  }
  const rules = ['decompress', 'json-content-type', 'json-syntax']

  await sendAll(proxy.port, [DISGUISED])
  t.strictSame(await titles(), rules, 'before there is a suggestion')

  await sendAll(proxy.port, [...times(4, DISGUISED), get('/log?channel=Google Play', from('Till/2.4'))])
  t.strictSame(await titles(), [...rules.map((rule) => `${rule} on /orders`), 'target-space'])
})
