import t from 'tap'
import { postel } from '../support/postel.mjs'
import { recorder } from '../support/upstreams.mjs'
import { Client, JSON_TYPE, post } from '../support/wire.mjs'
import { MISBEHAVIOURS, misbehaving, strayAnswers } from './crosstalk.mjs'

for (const [name, misbehaviour] of Object.entries(MISBEHAVIOURS)) {
  t.test(`no client gets another's answer after ${name}`, async (t) => {
    const { port } = await postel(t, await misbehaving(t, misbehaviour))
    t.strictSame(await strayAnswers(port, misbehaviour), [])
  })
}

t.test("no client gets another's answer, or sends another's body, while many are rescued", async (t) => {
  const upstream = await recorder(t, ({ target, headers, body }, response) => {
    const works = target.startsWith('/0') || (target.startsWith('/1') && headers['postel-rescue'])
    response.writeHead(works ? 200 : 400).end(`${target} ${body}`)
  })
  const proxy = await postel(t, upstream, { rescue: true })
  const strays = []
  const run = async (name) => {
    const client = new Client(proxy.port)
    // Each works at once, works when mended, or never works. The sizes cross those at which buffers are shared.
    const requests = Array.from({ length: 18 }, (_, round) => {
      const start = `["${`${name}${round}`.repeat([1, 1500, 6000][Math.floor(round / 6)])}"`
      const [target, sent] = [`/${round % 3}/${name}`, `${start},]`]
      return { target, sent, echoed: round % 3 === 1 ? `${start}]` : sent }
    })
    client.send(requests.map(({ target, sent }) => post(target, sent, JSON_TYPE)).join(''))
    for (const { target, echoed } of requests) {
      if ((await client.response())?.body !== `${target} ${echoed}`) strays.push(target)
    }
    client.close()
  }
  await Promise.all([...'abcdefgh'].map(run))
  t.strictSame(strays, [])
  t.equal(await proxy.metric('postel_rescues_total'), 8 * 12)
})
