// The scan counts as the proxy does, and leads with what is wrong.
import { join } from 'node:path'
import t from 'tap'
import { cli } from '../support/postel.mjs'
import { scratch } from '../support/processes.mjs'
import { entry, harOf } from './har.mjs'

const line = (request, status, client) =>
  `10.0.0.1 - - [20/Dec/2026:10:00:00 +0000] "${request} HTTP/1.1" ${status} 5 "-" "${client}"\n`
const scan = async (t, text, ...flags) =>
  (await cli(['scan', ...flags, join(scratch(t, { input: text }), 'input')])).stdout

t.test('rejections and failing clients are counted whole, far past the sample', async (t) => {
  const pair = line('GET /items/7?sku=a', 200, 'Shop/4') + line('GET /items/8?id=a', 422, 'Shop/3')
  const report = JSON.parse(await scan(t, pair.repeat(3000) + line('GET /items/9?sku=a', 200, 'Shop/3'), '--json'))
  const row = { client: 'Shop/3', method: 'GET', path: '/items/{id}', statuses: { 422: 3000 } }
  t.strictSame([report.rejected, report.rejections], [3000, [{ ...row, count: 3000, requests: 3001 }]])
  t.has(report.failures, [{ ...row, failed: 3000, count: 3001, sampled: false }])
})

t.test('a POST that got 301 did not work, and a GET did', async (t) => {
  const log = line('POST /a b', 301, 'Till/1') + line('GET /a b', 301, 'Till/1')
  t.equal(JSON.parse(await scan(t, log, '--json')).workedAndChanged, 1)
})

t.test('lost uploads come before the share of clean requests', async (t) => {
  const postData = { mimeType: 'application/json', text: "{'temp': 21}" }
  const fields = { 'Content-Type': 'application/json', 'User-Agent': 'Station/1.6' }
  const lost = entry('POST', 'http://shop.test/upload', fields, { postData }, { status: 400 })
  t.match(
    await scan(t, harOf([lost, lost, lost])),
    /^3 requests\n.*3 requests of Station\/1\.6 on \/upload may be lost or misread \(json-syntax\)\.\n.*3 requests got 400 or more\.\n.*clean/,
  )
})

t.test('a rejected request whose body was not recorded still gets its advice', async (t) => {
  const fields = { 'User-Agent': 'Till/1', 'Content-Length': '5' }
  const lost = entry('POST', 'http://a.test/x?a=1&amp;b=2', fields, { bodySize: 5 }, { status: 400 })
  t.has(JSON.parse(await scan(t, harOf([lost, lost, lost]), '--json')).suggestions, [{ rule: 'html-ampersand' }])
})
