import { join } from 'node:path'
import t from 'tap'
import { cli } from '../support/postel.mjs'
import { needs, which } from '../support/processes.mjs'
import { configured, nginxCommand, nginxConfig } from '../support/servers.mjs'
import { ask, bytesOf, get } from '../support/wire.mjs'

const AS_JSON = `'{"time":"$time_iso8601","request":"$request","status":$status,"http_user_agent":"$http_user_agent"}'`
const FORMATS = {
  common: `'$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent'`,
  tabs: `'$time_iso8601\\t$remote_addr\\t$request\\t$status\\t$body_bytes_sent\\t$http_user_agent'`,
  json: `escape=json ${AS_JSON}`,
  looseJson: AS_JSON,
  unescaped: `escape=none '$remote_addr - - [$time_local] "$request" $status $body_bytes_sent "-" "$http_user_agent"'`,
}

const SENT = [
  get('/fine?a=1', 'User-Agent: good/1'),
  get('/log/report?channel=Google Play'),
  get(bytesOf('/hi?p=开发'), 'User-Agent: app/2.1 (x)'),
  get('/hi?p=\xC4\xE3\xBA\xC3', 'User-Agent: app/2.1 (x)'),
  get('/x?d={"a":"\\"}', 'User-Agent: box/3'),
  '\x16\x03\x01\x02\x01 hello\r\n\r\n',
]

t.test('postel scan reads what a real nginx wrote, in every format', needs({ nginx: which('nginx') }), async (t) => {
  const logs = (folder) =>
    Object.entries(FORMATS).map(
      ([name, format]) => `log_format ${name} ${format}; access_log ${folder}/${name} ${name};`,
    )
  const config = (address, folder) =>
    nginxConfig(
      folder,
      `${logs(folder).join('\n')} access_log ${folder}/combined; server { listen ${address}; return 200; }`,
    )
  const nginx = await configured(t, config, nginxCommand)
  const statuses = []
  for (const request of SENT) statuses.push((await ask(nginx.port, request)).status)
  t.strictSame(statuses, [200, 400, 200, 200, 200, 400], 'nginx itself refuses the space')
  await nginx.stop('SIGQUIT')

  for (const name of ['combined', ...Object.keys(FORMATS)]) {
    const report = JSON.parse((await cli(['scan', '--json', join(nginx.folder, name)])).stdout)
    const { requests, unreadable, rules, refusals } = report
    const wanted = { 'target-non-ascii': 2, 'target-space': 1, 'target-unsafe': 1 }
    t.strictSame([requests, unreadable, rules, refusals], [6, 0, wanted, { 'bad-method': 1 }], name)
    t.strictSame(report.statuses['target-space'], { 400: 1 })
    t.match(report.suggestions, { length: 1, 0: { path: '/hi', rule: 'charset', count: 1 } }, 'the bytes survive')
    if (name !== 'common')
      t.match(
        report.clients.find(({ client }) => client === 'app/2.1'),
        { count: 2 },
      )
  }
})
