import { chromium } from 'playwright-core'
import t from 'tap'
import { postel } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get } from '../support/wire.mjs'

const MARKUP = '<img><script>alert(1)</script>'

t.test('the page', needs({ chromium: which('chromium') }), async (t) => {
  const proxy = await postel(t, await recorder(t))
  const browser = await chromium.launch({ executablePath: which('chromium'), args: ['--disable-quic'] })
  t.teardown(() => browser.close())
  const page = await browser.newPage()
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (line) => line.type() === 'error' && faults.push(line.text()))
  page.on('dialog', (dialog) => faults.push(dialog.message()))
  page.on('request', (request) => request.url().startsWith(proxy.admin) || faults.push(request.url()))

  await page.goto(proxy.admin)
  await page.getByText('no request has reached it').waitFor()
  t.match(await page.innerText('#empty'), 'curl --request-target', 'the empty state says what to try')

  await ask(proxy.port, get('/fine'))
  await ask(proxy.port, get('/log?channel=Google Play', 'User-Agent: Game/1.2'))
  await page.locator('#examples li').waitFor()
  t.equal(await page.isVisible('#empty'), false, 'it updates by itself')
  t.match(await page.innerText('#figures'), /Repaired\s+1\s+50% of requests/)
  t.match(await page.innerText('#rules'), 'target-space')
  t.match(await page.innerText('#clients'), 'Game/1.2')
  t.strictSame(await page.locator('mark').allTextContents(), [' ', '%20'])
  t.equal(await page.textContent('.after'), 'GET /log?channel=***%20***')
  t.match((await page.locator('#chart rect title').allTextContents()).join(), /1 of [12] repaired/)

  await ask(proxy.port, get(`/${MARKUP}${'w'.repeat(150)}`, `User-Agent: ${MARKUP}`))
  await page.locator('#examples li').nth(1).waitFor()
  t.match(await page.innerText('#examples'), MARKUP, 'markup is shown as text')
  t.equal(await page.locator('main img, main script').count(), 0)

  await page.setViewportSize({ width: 340, height: 700 })
  await page.waitForFunction(() => document.documentElement.scrollWidth <= innerWidth)
  const backgrounds = []
  for (const colorScheme of ['light', 'dark']) {
    await page.emulateMedia({ colorScheme })
    backgrounds.push(await page.evaluate(() => getComputedStyle(document.body).backgroundColor))
  }
  t.not(...backgrounds)
  t.strictSame(faults, [], 'no error, no dialog, and nothing from outside')

  await proxy.proxy.close()
  await page.getByText('Postel is not answering').waitFor()
})
