import t from 'tap'
import { BIN, cli, postel, postelProcess } from '../support/postel.mjs'
import { launch, must, needs, scratch, which } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, eventually } from '../support/wire.mjs'
import { api, sendAll, UPLOADS } from './traffic.mjs'

t.test('a suggestion adds up over workers, is logged once, and goes when its rule is on', async (t) => {
  const proxy = await postelProcess(t, await recorder(t), { workers: 2 })
  for (const request of UPLOADS) await ask(proxy.port, request)
  t.has(await proxy.logged('suggestion'), {
    rule: 'literal-plus',
    path: '/avatar',
    clients: ['Photos/3.1.0'],
    count: 3,
  })
  for (const request of UPLOADS) await ask(proxy.port, request)

  const modeIn = async (query) => (await api(proxy, `suggestions${query}`)).config.routes[0].rules['literal-plus'].mode
  t.strictSame(await Promise.all(['', '?mode=rescue', '?mode=repair'].map(modeIn)), ['observe', 'rescue', 'repair'])
  for (const query of ['mode=off', 'mode=repair&mode=observe']) {
    t.equal((await fetch(`${proxy.admin}/api/suggestions?${query}`)).status, 400)
  }
  const { verdict, findings } = await api(proxy, 'findings')
  t.equal(verdict.state, 'faults-found')
  t.match(findings, { length: 1, 0: { kind: 'suggested', client: 'Photos/3.1.0', count: 6, accepted: 6, fix: /\w/ } })
  t.equal(
    findings[0].trend.reduce((sum, count) => sum + count),
    6,
  )

  proxy.configure((await api(proxy, 'suggestions?mode=repair')).config)
  proxy.child.kill('SIGHUP')
  await proxy.logged('config reloaded')
  t.strictSame(await api(proxy, 'suggestions'), { suggestions: [], config: { rules: {}, routes: [] } })
  t.equal(proxy.logs().filter(({ msg }) => msg.startsWith('suggestion')).length, 1)
})

t.test('with discover off nothing is looked at', async (t) => {
  const proxy = await postel(t, await recorder(t), { discover: false })
  await sendAll(proxy.port, UPLOADS)
  t.strictSame((await api(proxy, 'suggestions')).suggestions, [])
})

t.test(
  'the demo shows real repairs, gets lost orders back, and its commands work',
  needs({ curl: which('curl') }),
  async (t) => {
    const demo = launch(t, process.execPath, [BIN, 'demo', '--listen', '0', '--admin', '0'])
    await eventually(() => demo.output.stdout.includes('Ctrl-C'))
    const { stdout } = demo.output
    t.match(stdout, /channel=Google Play +400 +200 \{"channel":"Google Play"\} +target-space/)
    t.match(stdout, /Till\/2\.4 on POST \/orders: 3 of 3 rejected.*added in repair +json-syntax +POST \/orders/s)
    t.match(stdout, /has 0 orders.*3 +accepted.*now has \{"sku":"A1","paid":true\} \S+B2\S+ \S+C3\S+\n/s)
    t.equal(await must('sh', ['-c', `${/curl .*/.exec(stdout)[0]} -s --noproxy '*'`]), '{"channel":"Google Play"}\n')
    const admin = /Open the page at (\S+)\//.exec(stdout)[1]
    t.equal((await api({ admin }, 'repairs')).requests.repaired, 5)
    await eventually(async () => (await api({ admin }, 'suggestions')).suggestions.length > 0)

    const { blocks } = (await api({ admin }, 'page')).verdict
    const steps = blocks.find(({ choice }) => choice).modes.repair
    const cwd = scratch(t)
    await cli(
      [
        ...steps
          .find(({ asksAdmin }) => asksAdmin)
          .snippet.split(' ')
          .slice(1),
        '--admin',
        admin,
      ],
      { cwd },
    )
    demo.child.kill('SIGINT')
    t.equal(await demo.exited, 0)
    const restart = /run `postel (.*?)`/.exec(steps.at(-1).text)[1].split(' ')
    const again = launch(t, process.execPath, [BIN, ...restart, '--listen', '0', '--admin', '0'], { cwd })
    await eventually(() => again.output.stdout.includes('Ctrl-C'))
    const page = { admin: /Open the page at (\S+)\//.exec(again.output.stdout)[1] }
    t.match(
      JSON.stringify(await api(page, 'repairs')),
      'literal-plus',
      "the page's next step repairs the client that was left",
    )
  },
)
