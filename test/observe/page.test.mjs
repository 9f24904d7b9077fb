import { chromium } from 'playwright-core'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get } from '../support/wire.mjs'
import { sendAll, UPLOADS } from './traffic.mjs'

const MARKUP = '<img><script>alert(1)</script>'
const APP = 'User-Agent: Game/1.2'

t.test('the page', needs({ chromium: which('chromium') }), async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream)
  const browser = await chromium.launch({ executablePath: which('chromium'), args: ['--disable-quic'] })
  t.teardown(() => browser.close())
  const page = await browser.newPage({ permissions: ['clipboard-read', 'clipboard-write'] })
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (line) => line.type() === 'error' && faults.push(line.text()))
  page.on('dialog', (dialog) => faults.push(dialog.message()))
  page.on('request', (request) => request.url().startsWith(proxy.admin) || faults.push(request.url()))
  const rows = page.locator('.finding')
  const rowOf = (rule) => rows.filter({ has: page.locator('strong', { hasText: rule }) })
  const copied = async (within) => {
    await page.evaluate(() => navigator.clipboard.writeText(''))
    await within.getByRole('button', { name: 'Copy' }).click()
    return (await page.waitForFunction(() => navigator.clipboard.readText())).jsonValue()
  }

  await t.test('with no traffic it says what to try, on the real port', async (t) => {
    await page.goto(proxy.admin)
    await page.getByText('no request has reached it').waitFor()
    t.match(
      await copied(page.locator('#verdict')),
      new RegExp(`^curl --request-target .* http://127.0.0.1:${proxy.port}\n$`),
    )
    t.match(await page.innerText('h1'), /Postel \d+\.\d+/)
    t.match(
      await page.innerText('#setup'),
      new RegExp(`${upstream.url} no request yet.*:${proxy.port} HTTP.*\\d+ rules on`, 's'),
    )
  })

  await t.test('a bracket does not keep Postel for ever', async (t) => {
    await sendAll(proxy.port, [get('/fine'), get('/list?id[]=1', APP)])
    await page.reload()
    await rows.waitFor()
    t.match(await page.innerText('#verdict'), /Postel can go.*target-bracket: observe/s)
  })

  await t.test('it updates by itself, and an open row stays open', async (t) => {
    await rows.locator('summary').click()
    await sendAll(proxy.port, [get('/log?channel=Google Play', APP), get('/log?channel=App Store', APP)])
    await page.getByText('Postel is still needed').waitFor()
    t.match(await page.innerText('#figures'), /Repaired\s+3\s+75% of requests/)
    t.match(await rows.first().innerText(), /target-space\s+Game\/1\.2.*\s2\s+accepted/s)
    t.equal(await page.locator('.finding[open] strong').innerText(), 'target-bracket')
    await rows.first().locator('summary').click()
    t.match(await rows.first().innerText(), /a space in the target.*Fix the client/s)
    t.strictSame(await rows.first().locator('dl mark').allTextContents(), [' ', '%20'])
    t.equal(await rows.first().locator('.after code').textContent(), 'GET /log?channel=***%20***')
    t.match((await page.locator('#chart rect title').allTextContents()).join(), /\d of \d repaired/)
  })

  await t.test('a field and a refusal have examples, and markup stays text', async (t) => {
    await ask(proxy.port, get('/status', 'Device Id: 7', 'User-Agent: Thermostat/0.9'))
    await ask(proxy.port, get('/pay', 'Content-Length: 1', 'Content-Length: 2', 'User-Agent: Till/2'))
    await ask(proxy.port, get(`/${MARKUP}${'w'.repeat(150)}`, `User-Agent: ${MARKUP}${'w'.repeat(150)}`))
    await page.reload()
    t.match(await rowOf('header-name-chars').innerText(), /GET \/status.*Device Id: \*\*\*/s)
    t.match(await rowOf('conflicting-lengths').innerText(), /Refused.*Till\/2.*GET \/pay/s)
    t.match(await rowOf('target-unsafe').innerText(), MARKUP)
    t.equal(await page.locator('main img, main script').count(), 0)
  })

  await t.test('rows can be filtered', async (t) => {
    const listed = () => rows.locator('strong').allInnerTexts()
    await page.getByLabel('Filter').fill('game/1 /log')
    t.strictSame(await listed(), ['target-space'])
    await page.getByLabel('Filter').fill('')
    await page.getByRole('button', { name: 'Refused' }).click()
    t.strictSame(await listed(), ['conflicting-lengths'])
    await page.getByLabel('Filter').fill('game')
    t.ok(await page.getByText('No finding matches').isVisible())
    await page.getByLabel('Filter').fill('')
    await page.getByRole('button', { name: 'All' }).click()
    t.equal(await rows.count(), 5)
  })

  await t.test('a suggestion has a config to copy, which repairs the request', async (t) => {
    await sendAll(proxy.port, UPLOADS)
    await page.reload()
    await page.getByText('Postel found 1 fault').waitFor()
    const row = rows.first()
    t.match(await row.innerText(), /Suggested\s+literal-plus\s+Photos\/3\.1\.0\s+on \/avatar/)
    await row.locator('summary').click()
    t.match(await copied(row), 'mode: observe')
    await row.getByRole('button', { name: 'repair' }).click()
    const config = await copied(row)
    t.equal(await copied(page.locator('#verdict')), config)
    const adopter = await postel(t, upstream, parse(config))
    await ask(adopter.port, UPLOADS[0])
    t.match(upstream.seen.at(-1).target, '%2B')
  })

  await t.test('it fits a phone with every row open, and has a dark mode', async (t) => {
    await page.setViewportSize({ width: 340, height: 700 })
    await page.locator('details').evaluateAll((all) => all.map((one) => one.setAttribute('open', '')))
    const pastTheEdge = (all) => all.filter((one) => one.getBoundingClientRect().right > innerWidth).length
    await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth)
    t.equal(await page.locator('.finding summary > *, .finding dl *, .filters > *').evaluateAll(pastTheEdge), 0)
    const backgrounds = []
    for (const colorScheme of ['light', 'dark']) {
      await page.emulateMedia({ colorScheme })
      backgrounds.push(await page.evaluate(() => getComputedStyle(document.body).backgroundColor))
    }
    t.not(...backgrounds)
  })

  await t.test('with the upstream down it says so', async (t) => {
    upstream.stop()
    for (let count = 0; count < 3; count++) await ask(proxy.port, get('/fine'))
    await page.reload()
    await page.getByText('The upstream is down').waitFor()
    t.notMatch(await page.innerText('body'), 'can go')
    t.match(await page.innerText('#upstreams'), /down.*unreachable/)
  })

  t.strictSame(faults, [], 'no error, no dialog, and nothing from outside')
  await proxy.proxy.close()
  await page.getByText('Postel is not answering').waitFor()
})
