import { join } from 'node:path'
import { chromium } from 'playwright-core'
import t from 'tap'
import { parse } from 'yaml'
import { cli, postel, postelProcess } from '../support/postel.mjs'
import { needs, scratch, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually, get } from '../support/wire.mjs'
import { DISGUISED, from, order, RENAMED, SIGNED, shop, TWO_READINGS, times } from './shop.mjs'
import { sendAll, UPLOADS } from './traffic.mjs'

const MARKUP = '<img><script>alert(1)</script>'
const APP = 'User-Agent: Game/1.2'

const withBrowser = () => needs({ chromium: which('chromium') })

let browser
t.teardown(() => browser?.close())

/** A tab for one Postel. It must raise no error, open no dialog, and fetch nothing from elsewhere. */
async function tabOn(t, { admin }) {
  browser ??= await chromium.launch({ executablePath: which('chromium'), args: ['--disable-quic'] })
  const page = await browser.newPage({ permissions: ['clipboard-read', 'clipboard-write'] })
  t.teardown(() => page.close())
  await page.addInitScript(() => {
    // The page would wait two seconds before each refresh.
    const wait = setTimeout
    window.setTimeout = (run, ms) => wait(run, ms === 2000 ? 150 : ms)
  })
  const faults = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('console', (line) => line.type() === 'error' && faults.push(line.text()))
  page.on('dialog', (dialog) => faults.push(dialog.message()))
  page.on('request', (request) => request.url().startsWith(admin) || faults.push(request.url()))
  const rows = page.locator('.finding')
  return {
    ...{ page, faults, rows, verdict: page.locator('#verdict') },
    rowOf: (...texts) =>
      texts.reduce((some, hasText) => some.filter({ has: page.locator('.title', { hasText }) }), rows),
    async copied(within, name = 'config') {
      await page.evaluate(() => navigator.clipboard.writeText(''))
      await within.getByRole('button', { name: `Copy the ${name}` }).click()
      return eventually(() => page.evaluate(() => navigator.clipboard.readText()))
    },
  }
}

const shows = (locator) => locator.first().waitFor()
const open = (row) => row.locator('> summary').click()
const modeOf = (within) => within.locator('.switch [aria-pressed="true"]').first().textContent()

async function fitsAPhone(t, page) {
  await page.setViewportSize({ width: 340, height: 700 })
  await page.locator('details').evaluateAll((all) => all.map((one) => one.setAttribute('open', '')))
  const pastTheEdge = (all) => all.filter((one) => one.getBoundingClientRect().right > innerWidth).length
  await eventually(() => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth))
  t.equal(await page.locator('.row > summary > *, .row dl *, .filters *, #verdict *').evaluateAll(pastTheEdge), 0)
}

t.test('the page', withBrowser(), async (t) => {
  const upstream = await recorder(t)
  const proxy = await postel(t, upstream)
  const { page, faults, rows, rowOf, copied } = await tabOn(t, proxy)

  await t.test('with no traffic it says what to try, on the real port', async (t) => {
    await page.goto(proxy.admin)
    await page.getByText('no request has reached it').waitFor()
    t.match(
      await copied(page.locator('#verdict'), 'command'),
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
    await shows(page.getByText('Postel is still needed'))
    await shows(page.getByText('75% of requests'))
    await shows(rows.locator('.count', { hasText: '2' }))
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
    t.match(await rowOf('target-unsafe').innerText(), '<img><script>alert(1)')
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
    await page.getByRole('button', { name: /^All/ }).click()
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
    await row.getByRole('button', { name: 'repair', exact: true }).click()
    const config = await copied(row)
    t.equal(await copied(page.locator('#verdict')), config)
    const adopter = await postel(t, upstream, parse(config))
    await ask(adopter.port, UPLOADS[0])
    t.match(upstream.seen.at(-1).target, '%2B')
  })

  await t.test('it fits a phone with every row open, and has a dark mode', async (t) => {
    await fitsAPhone(t, page)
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
  await shows(page.locator('#verdict[data-tone="bad"] h2', { hasText: 'Postel is not answering' }))
})

t.test('from a rescue to a repair, by the command that the page gives', withBrowser(), async (t) => {
  const upstream = await shop(t)
  const folder = scratch(t)
  const proxy = await postelProcess(t, upstream, { rescue: true, include: [join(folder, 'suggested.yaml')] })
  const { page, faults, rows, verdict, copied } = await tabOn(t, proxy)
  await sendAll(proxy.port, [...times(20, order('Shop/4.2.0')), ...times(37, DISGUISED)])
  await page.goto(proxy.admin)
  await shows(verdict.getByText('make it permanent'))
  await shows(verdict.getByText('Postel rescued 37 of 37'))
  await shows(verdict.getByText('json-syntax: { mode: repair'))
  t.equal(await rows.count(), 1, 'three rules and their suggestions are one row')
  t.match(await rows.innerText(), /Rescued\s+3 rules\s+Till\/2\.4\s+on \/orders.*rescued 37 of 37/s)
  const { routes } = parse(await copied(verdict))
  t.has(routes, [{ path: '/orders', overlay: true, label: 'Till/2.4' }])
  t.strictSame(
    Object.values(routes[0].rules).map(({ mode }) => mode),
    ['repair', 'repair', 'repair'],
  )
  t.match(await verdict.innerText(), /saves the second trip.*include: \[suggested\.yaml\].*--include suggested\.yaml/s)

  const [, ...args] = (await copied(verdict, 'command')).trim().split(' ')
  t.match((await cli(args, { cwd: folder })).stdout, 'added in repair')
  proxy.child.kill('SIGHUP')
  await shows(page.locator('#overlays').getByText('repair · on POST /orders for Till/2.4'))
  t.match(await page.innerText('#rescue'), /^On\. A rejection is 400, /)
  const before = upstream.seen.length
  t.equal((await ask(proxy.port, DISGUISED)).status, 201)
  t.equal(upstream.seen.length, before + 1)
  await shows(page.getByRole('button', { name: 'Repaired 3' }))
  t.match(await verdict.innerText(), 'Postel is still needed')
  t.strictSame(faults, [])
})

t.test('many faults at once', withBrowser(), async (t) => {
  const upstream = await shop(t)
  const proxy = await postel(t, upstream)
  const { page, faults, rows, rowOf, verdict, copied } = await tabOn(t, proxy)
  const focused = () => page.evaluate(() => document.activeElement.textContent)
  const space = (client) => get('/log?channel=Google Play', from(client))

  await t.test('a failing client has a row and a report', async (t) => {
    const client = 'Kiosk/1.1'
    await sendAll(proxy.port, [...times(20, order('Shop/4.2.0')), ...times(15, order(client, '{"sku":"a","qty":0}'))])
    await page.goto(proxy.admin)
    await shows(verdict.getByText('fails 15 of 15'))
    t.equal(await verdict.locator('h2').innerText(), 'Postel found 1 failing client')
    t.match(await rows.innerText(), /Failing.*fails 15 of 15 on POST \/orders, where Shop\/4\.2\.0 succeeds/s)
    t.notMatch(await page.innerText('body'), 'No repair is needed')
    await verdict.getByRole('button', { name: 'Report for its developer' }).press('Enter')
    const dialog = page.getByRole('dialog')
    const markdown = await (await fetch(`${proxy.admin}/api/report?${new URLSearchParams({ client })}`)).text()
    t.match(markdown, '## Rejected on `POST /orders`')
    t.equal(await copied(dialog, 'report'), markdown)
    await page.keyboard.press('Escape')
    t.equal(await focused(), 'Report for its developer')
  })

  await t.test('the top names the most urgent step, and each config opens in the mode that it offers', async (t) => {
    const paths = ['/a/x', '/b/y', '/c/z']
    const uploads = paths.map((path) => UPLOADS[0].replace('/avatar', path))
    await sendAll(proxy.port, [...times(15, RENAMED), ...times(3, SIGNED), ...TWO_READINGS, ...uploads])
    await shows(page.getByRole('button', { name: 'Suggested 4' }))
    await shows(rowOf('Photos', 'and 2 more'))
    t.match(
      await verdict.innerText(),
      /Shop\/3\.4\.0 on \/orders: Other clients.*Next: keep .* let request-params repair Shop\/3\.4\.0.*also sets 2 other suggestions/s,
    )
    t.match(await rowOf('Failing', 'Shop/3.4.0').innerText(), 'It sends product_id where they send sku.')
    const [signed, silent] = [rowOf('Hooks'), rowOf('Photos')]
    for (const row of [signed, silent]) await open(row)
    t.strictSame([await modeOf(signed), await modeOf(silent)], ['repair', 'observe'])
    t.match(await signed.innerText(), /warning.*The upstream rejects these.*look signed.*--mode repair --write/s)
    t.match(await silent.innerText(), /and 2 more.*cannot read them as meant.*would be.*%2B.*Assumes or loses/s)
    t.strictSame((await silent.locator('li').allInnerTexts()).sort(), paths)
    await verdict.getByText('All suggestions in one config').click()
    const { routes } = parse(await copied(verdict, 'whole config'))
    const modeFor = (client) => Object.values(routes.find(({ label }) => label === client).rules)[0].mode
    t.strictSame(['Hooks/1.0', 'Photos/3.1.0', 'Finder/1.0'].map(modeFor), ['repair', 'observe', 'observe'])
  })

  await t.test('what is unsure is not repaired without a warning', async (t) => {
    const row = rowOf('Finder', 'unsure')
    await open(row)
    t.equal(await modeOf(row), 'observe')
    await row.getByRole('button', { name: 'repair', exact: true }).click()
    t.match(await row.locator('.caution').innerText(), 'may change what a request means')
    t.notMatch(await row.innerText(), 'postel suggest')
    t.equal(await modeOf(rowOf('Photos')), 'observe', 'the other rows keep their modes')
  })

  await t.test('an overlay that observes shows the step after that', async (t) => {
    const row = rowOf('Photos')
    await proxy.reload(parse(await copied(row)))
    await shows(rowOf('Observed', 'Photos'))
    await sendAll(proxy.port, [UPLOADS[0].replace('/avatar', '/a/x')])
    await shows(rowOf('Observed', 'Photos').locator('.count', { hasText: /^1$/ }))
    t.equal(await row.count(), 1)
    await row.evaluate((one) => one.setAttribute('open', ''))
    t.match(await copied(row, 'command'), '--mode repair --write')
    t.match(await copied(row), 'literal-plus: { mode: repair')
  })

  await t.test('a long list is folded, and the focus outlasts new rows and a new order', async (t) => {
    await sendAll(
      proxy.port,
      times(9, (index) => space(`Game/1.${index}`)),
    )
    const more = page.getByRole('button', { name: 'Show 5 more repaired' })
    await shows(more)
    t.equal(await rowOf('Game').count(), 4)
    await more.press('Enter')
    t.strictSame([await rowOf('Game').count(), await focused()], [9, 'Show fewer repaired'])
    await rowOf('Game/1.8').locator('> summary').focus()
    await sendAll(proxy.port, times(2, space('Game/1.8')))
    await shows(rowOf('Game').first().getByText('Game/1.8'))
    t.match(await focused(), 'Game/1.8')
    await page.getByRole('button', { name: /^Observed/ }).focus()
    await ask(proxy.port, get('/pay', 'Content-Length: 1', 'Content-Length: 2'))
    await shows(page.getByRole('button', { name: /^Refused/ }))
    t.match(await focused(), 'Observed')
    await page.keyboard.press('Enter')
    await verdict.getByRole('button', { name: 'Open its row' }).press('Enter')
    t.match(await focused(), 'request-params')
    t.equal(await page.locator('.finding[open]:focus-within').count(), 1)
  })

  await t.test('rejections have their own list and search, and a row offers to keep its requests', async (t) => {
    const listed = page.locator('.rejection')
    t.match(await listed.allInnerTexts(), [/on POST \/orders.*15 of 15 requests rejected.*422/s])
    await page.getByLabel('Search the rejections').fill('kiosk 422')
    t.equal(await listed.count(), 1)
    await open(listed)
    t.has(parse(await copied(listed)).routes, [{ path: '/orders', overlay: true, keep: true }])
    t.match(await page.innerText('#keep'), 'Off.')
  })

  await t.test('all of it fits a phone', (t) => fitsAPhone(t, page))
  t.strictSame(faults, [])
})

t.test('it says which instances it covers', withBrowser(), async (t) => {
  const upstream = await recorder(t)
  const state = scratch(t)
  const ended = await postel(t, upstream, { state })
  await ask(ended.port, get('/log?channel=Google Play', APP))
  await ended.proxy.close()
  const proxy = await postel(t, upstream, { state })
  const { page, rowOf } = await tabOn(t, proxy)
  await page.goto(proxy.admin)
  await shows(page.getByText('Live: 1 running instance and 1 that ended, since'))
  t.equal(await rowOf('target-space').count(), 1)
  t.match(
    await page.innerText('#fleet'),
    /this one.*started just now.*ended just now.*a folder, under the key default/s,
  )
  t.match(await page.innerText('#figures'), /Requests\s+1\s+of all instances\s+Repaired\s+1\s/)
})
