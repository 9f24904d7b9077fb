import { isUtf8 } from 'node:buffer'
import { createHash } from 'node:crypto'
import iconv from 'iconv-lite'
import t from 'tap'
import { guessCharset } from '../../dist/repair/formats/guess-charset.js'
import { evidenceIn } from '../support/read.mjs'
import { FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { ORDINARY } from './ordinary.mjs'

const rulesIn = (...args) => evidenceIn(...args).map(({ rule }) => rule)

t.test('ordinary traffic that is answered 200 raises no alarm', async (t) => {
  const alarms = ORDINARY.flatMap((sent) => rulesIn(sent).map((rule) => `${rule}: ${sent.slice(0, 120)}`))
  t.strictSame(alarms, [])
})

t.test('a valid request counts only when it is rejected', async (t) => {
  for (const [sent, status, rule] of [
    [get('/data/year=2024'), 404, 'missing-question-mark'],
    [get('/x', 'api_key: 1'), 401, 'header-underscore'],
    [post('/x', '{}', 'Content-Type: text/plain', 'Origin: https://app.test'), 415, 'json-content-type'],
    [post('/x', 'payload=%7B%7D', FORM), 400, 'json-unwrap'],
    [post('/x', 'a=1', FORM), 415, 'form-to-json'],
    [post('/x', '{"a":1}', JSON_TYPE), 400, 'json-to-form'],
  ]) {
    t.strictSame([rulesIn(sent, 200), rulesIn(sent, status)], [[], [rule]], rule)
  }
})

t.test('a redirect counts only for a body, and to its own path', async (t) => {
  const redirected = (sent, location) => evidenceIn(sent, 301, { location }).map(({ options }) => options.as)
  t.strictSame(redirected(post('/a?b=1', ''), 'http://app.test/a/?b=1'), ['add'])
  t.strictSame(redirected(post('/a/', ''), '/a'), ['remove'])
  t.strictSame([redirected(post('/a', ''), '/a/7/'), redirected(get('/a'), '/a/')], [[], []])
})

t.test('what only looks like a fault raises no alarm', async (t) => {
  for (const [target, ...statuses] of [
    ['/js.ng/s=home&ft=pix', 200],
    ['/updateID=1&x=2', 200, 404],
    ['/report.v2id=1&x=2', 200, 404],
    ['/x&u=/a/b=1&c=2', 200, 404],
    ['/sync?http://b.test/p?id=1', 200, 400],
    ['/sync?b.test/p?id=1', 200, 400],
    ['/sync?c=7,http%3A%2F%2Fb.test/p?id=1', 200, 400],
    ['/x?a=1&n=1;a=2&n=2', 200, 400],
    ['/x?a=1;b=2&ua=x;%20y', 200, 400],
    ['/get//7/5', 200, 404],
    ['/get///name', 200, 404],
    ['/get//name/5', 200],
    ['/x?puid=%252C', 200, 400],
    ['/x?v=%257C%252C', 200, 400],
    ['/x?puid=7%252Cab', 200],
  ]) {
    t.strictSame(
      statuses.flatMap((status) => rulesIn(get(target), status)),
      [],
      target,
    )
  }
})

t.test('the faults beside those are still told, with the right options', async (t) => {
  for (const [target, status, rule, options] of [
    ['/ws/update.phpID=1&x=2', 200, 'missing-question-mark', { after: ['/ws/update.php'] }],
    ['/a.aspxid=1', 404, 'missing-question-mark', { after: ['/a.aspx'] }],
    ['/x&id=1', 200, 'missing-question-mark'],
    ['/x/s=home&ft=pix', 404, 'missing-question-mark'],
    ['/x?a=1?u=http://b.test/p?id=1', 200, 'second-question-mark', { params: ['u'] }],
    ['/x?a=1;a=2', 200, 'semicolon', { as: 'separator' }],
    ['/x?k=0&a=1;b=2', 200, 'semicolon', { as: 'separator' }],
    ['//v1/7', 200, 'merge-slashes'],
    ['/api//orders', 301, 'merge-slashes'],
    ['/x?token=YQ%253D%253D', 401, 'double-encoding', { params: ['token'] }],
  ]) {
    t.strictSame(
      evidenceIn(get(target), status).map((one) => [one.rule, one.options]),
      [[rule, options]],
      target,
    )
  }
  t.strictSame(rulesIn(post('/v1/sets//', ''), 301, { location: '/v1/sets/' }), ['merge-slashes'])
})

t.test('a part with no filename is named if it holds a file', async (t) => {
  const told = (rest, status, more) => {
    const body = `--b\r\nContent-Disposition: form-data; name="f"${rest}\r\n--b--\r\n`
    const sent = post('/x', body, 'Content-Type: multipart/form-data; boundary=b')
    return evidenceIn(sent, status, more).map(({ rule, options }) => `${rule} ${options.params}`)
  }
  const NAMED = ['multipart-filename f']
  t.strictSame(told('\r\n\r\n\x89PNG\0\0', 200), NAMED)
  t.strictSame(told(`\r\nContent-Type: image/png\r\n\r\n${'\xFF'.repeat(500)}`, 200, { cut: 200 }), NAMED)
  t.strictSame([told('; filename=""\r\n\r\ntext', 200), told('; filename=""\r\n\r\ntext', 400)], [[], NAMED])
  for (const rest of ['\r\n\r\ncaf\xE9', '\r\nContent-Type: application/json\r\n\r\n{}', '; filename=""\r\n\r\n']) {
    t.strictSame(told(rest, 400), [])
  }
})

t.test('an escaped letter is a second layer, unless it reads as a percent sign between numbers', async (t) => {
  t.strictSame(
    ['%2541', 'a%2520%2541', '5%2541'].map((value) => rulesIn(get(`/x?v=${value}`)).length),
    [1, 1, 0],
  )
})

t.test('a + that is data is told in its usual forms', async (t) => {
  for (const value of [
    'ann+tag@b.test',
    '2026-01-02%2010:00:00+08:00',
    'data:image/png;base64,iV+B',
    'YT4+Pw%3D%3D',
    'iVBORw0KGgo+AAAANSUhEUg==',
  ]) {
    t.ok(rulesIn(get(`/x?v=${value}`)).includes('literal-plus'), value)
  }
  const encoded = Array.from({ length: 600 }, (_, seed) =>
    createHash('sha512')
      .update(`${seed}`)
      .digest()
      .toString('base64', 0, 16 + (seed % 48)),
  ).filter((text) => text.includes('+'))
  const told = encoded.filter((text) => rulesIn(get(`/x?v=${text}`)).includes('literal-plus'))
  t.ok(told.length > 0.95 * encoded.length, `${told.length} of ${encoded.length} values in base64`)
})

t.test('endless parameters give a few signs', async (t) => {
  const names = Array.from({ length: 2000 }, (_, index) => `p${index}=1`)
  t.equal(evidenceIn(get(`/x?${names.join('?')}`)).length, 8)
  t.equal(evidenceIn(get(`/x?${names.join('%2520&')}`)).length, 8)
})

/** Model-written, and as short as the values of a query are. */
const WORDS = {
  'windows-1251':
    'привет|Москва|да|поиск по сайту|Иванов Пётр|заказ №5|ул. Ленина|купить телефон|ОШИБКА СЕРВЕРА|Привет, мир|тест|Санкт-Петербург|Привет, это тестовое сообщение на русском языке|чай|Київ|в корзину',
  gbk: '你好|北京|开发测试|上海市浦东新区|手机|张三|订单号 123|温度|中文搜索|学习强国|请输入正确的用户名和密码，谢谢|深圳|iPhone手机壳|测试|中国|天气预报',
  shift_jis: 'テスト|東京|こんにちは|山田太郎|検索する|ありがとうございます|表示|日本語|ラーメン',
  'windows-1252': 'café|Müller|Zoë|São Paulo|crème brûlée|niño|Größe|€5|été|ação|20°C|déjà vu|à|Ångström|créée',
  'euc-kr': '안녕하세요|서울|테스트|대한민국 만세|김철수|주문이 완료되었습니다. 감사합니다',
  big5: '你好|台北市|測試|中文搜尋',
  'euc-jp': 'こんにちは|テスト|東京の天気',
}

t.test('a charset is guessed from a word or two', async (t) => {
  const samples = Object.entries(WORDS)
    .flatMap(([charset, words]) =>
      words.split('|').map((word) => ({ charset, word, bytes: iconv.encode(word, charset) })),
    )
    .filter(({ bytes }) => !isUtf8(bytes))
  const wrong = samples.filter(({ word, bytes }) => iconv.decode(bytes, guessCharset([bytes]) ?? 'ascii') !== word)
  t.equal(samples.length, 69)
  t.ok(wrong.length <= 10, `wrong: ${wrong.map(({ word }) => word)}`)
  const cyrillic = samples.filter(({ charset, word }) => charset === 'windows-1251' && word.length > 3)
  t.notOk(
    cyrillic.some(({ bytes }) => guessCharset([bytes]) === 'gbk'),
    'Russian is not taken for GBK',
  )
})
