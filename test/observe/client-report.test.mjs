import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { get } from '../support/wire.mjs'
import { DISGUISED, from, order, shop, times } from './shop.mjs'
import { api, sendAll } from './traffic.mjs'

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

t.test("a failing client's developer is sent first to a fault that a rule has found on that path", async (t) => {
  const proxy = await postel(t, await shop(t))
  await sendAll(proxy.port, [
    ...times(15, order('Shop/4.2.0')),
    ...times(15, order('Sloppy/1', '{"sku":"a1","qty":2,}')),
    ...times(15, order('Kiosk/1', '{"sku":"a1","qty":0}')),
    get('/log?channel=Google Play', from('Kiosk/1')),
  ])
  const report = async (client) => (await fetch(`${proxy.admin}/api/report?client=${client}`)).text()
  t.match(await report('Sloppy/1'), /Start with the other faults.*compare the values.*## `json-syntax`/s)
  t.match(await report('Kiosk/1'), /Compare the values.*## `target-space`/s)
})

t.test("a report holds none of the operator's advice", async (t) => {
  const proxy = await postel(t, await recorder(t, (_, response) => response.writeHead(500).end()))
  await sendAll(proxy.port, times(3, order('Sloppy/1', '{"sku":"a1","qty":2,}')))
  const [{ fault }] = (await api(proxy, 'findings')).findings
  t.match(fault, /JSON.*observe first.*--rescue-on/)
  const report = await (await fetch(`${proxy.admin}/api/report?client=Sloppy/1`)).text()
  t.match(report, /Fault:.*JSON/)
  t.notMatch(report, /observe|rescue/)
})
