// Runs each recipe of docs/scripts.md on the example in its comments, and then on its own result.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { postel } from '../support/postel.mjs'
import { ROOT } from '../support/processes.mjs'
import { recorder } from '../support/upstreams.mjs'
import { ask, get, post } from '../support/wire.mjs'

const page = readFileSync(join(ROOT, 'docs/scripts.md'), 'utf8')
const [opening, ...recipes] = Array.from(page.matchAll(/```yaml\n(.*?)```/gs), ([, yaml]) => yaml)

t.test('the recipes', async (t) => {
  const upstream = await recorder(t, ({ method, target, headers: { authorization }, body }, response) => {
    const line = `GET ${target}${authorization ? `, Authorization: ${authorization}` : ''}`
    response.setHeader('Upstream', 'yes').end(method === 'GET' ? line : body)
  })
  const proxy = await postel(t, upstream, parse(opening))

  async function arrives(shown) {
    const [line, ...fields] = shown.split(', ')
    const request = line.startsWith('GET ') ? get(line.slice(4), ...fields) : post('/', shown)
    const { headers, body } = await ask(proxy.port, request)
    return headers.upstream ? body : `Postel answers ${body}`
  }

  const { body } = await ask(proxy.port, post('/sessions', '{"tags":"a,b"}', 'User-Agent: Player/1.4'))
  t.equal(body, '{"tags":["a","b"]}')
  t.ok(recipes.length >= 10)

  for (const yaml of recipes) {
    const { scripts } = parse(yaml)
    const [name] = Object.keys(scripts)
    const [before, after] = Array.from(yaml.matchAll(/^# ?(.*)$/gm), ([, line]) => line)
    const path = yaml.includes('segments') ? '/media/{name}' : '/'
    proxy.reload({ scripts, routes: [{ path, rules: { [name]: 'repair' } }] })
    t.equal(await arrives(before), after, name)
    const correct = after.startsWith('Postel answers') ? '{}' : after
    t.equal(await arrives(correct), correct, `${name} leaves a correct request alone`)
    await ask(proxy.port, post('/', '\xff is no JSON and no text'))
  }
  t.equal(await proxy.metric('postel_repairs_total'), recipes.length + 1)
  t.notOk(proxy.logs.some(({ msg }) => msg === 'rule skipped'))
})
