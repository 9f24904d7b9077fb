import { bytesOf, FORM, framed, get, JSON_TYPE, message, post } from '../support/wire.mjs'
import { bodies, on, repaired, sameTarget, skips, target, untouched } from './form.mjs'

const TEXT = 'Content-Type: text/plain'
const GBK_FORM = `${FORM}; charset=GBK`

const label = bodies(on('form-content-type'))
const labelled = (form, ...types) => label.becomes([form, ...types], [form, FORM], 'form-content-type')
const labels = [
  repaired(
    'a form with no type',
    post('/x', 'id=4&on'),
    framed('/x', ['Content-Length: 7', FORM], 'id=4&on'),
    'form-content-type',
    on('form-content-type'),
  ),
  labelled('id=4', `${TEXT};charset=UTF-8`),
  labelled('a%5B%5D=two words&b=', JSON_TYPE),
  labelled('&id=4&t=21\r\n', TEXT),
  labelled('id=4', JSON_TYPE, FORM),
  labelled('id=4', 'Content-Type: x-www-form-urlencoded'),
  label.becomes(['q=%B1%B1', `${TEXT}; charset=GBK`], ['q=%B1%B1', GBK_FORM], 'form-content-type'),
  ...['so x=1 holds', 'a=1 b=2', 'a=1\nb=2', 'aGk=', 'aA==', 'word', '{"a":"b=c"}', '<a b="c"/>', 'cpu,host=a v=1'].map(
    (text) => label.stays([text, TEXT]),
  ),
  label.stays(['a=1', 'Content-Type: application/octet-stream']),
]

const toJson = bodies(on('form-to-json'))
const converted = (form, json) => toJson.becomes([form, FORM], [json, JSON_TYPE], 'form-to-json')
const conversions = [
  converted('z=7&a=p+q&z=8&%7A=9', '{"z":["7","8","9"],"a":"p q"}'),
  converted('2=a&1=b&__proto__=c&&flag&=d&e=f=5%', '{"2":"a","1":"b","__proto__":"c","flag":"","":"d","e":"f=5%"}'),
  converted('%22=%5C%0A%00%C3%A9', bytesOf('{"\\"":"\\\\\\n\\u0000é"}')),
  toJson.stays(['q=%E9', FORM], 'form-to-json not-utf8'),
  toJson.stays(['q=%D1%A7', GBK_FORM], 'form-to-json other-charset'),
  toJson.stays(['{"a":1}', FORM], 'form-to-json not-a-form'),
  toJson.stays([Array.from({ length: 10_001 }, (_, name) => name).join('&'), FORM], 'form-to-json too-many-names'),
]

const percentU = bodies(on('form-percent-u'))
const escapes = [
  percentU.becomes(
    ['%u0161=%uD83D%uDE00%u0026&b=%uD83D%u12', FORM],
    ['%C5%A1=%F0%9F%98%80%26&b=%uD83D%u12', FORM],
    'form-percent-u',
  ),
  percentU.becomes(['q=%u5317', GBK_FORM], ['q=%E5%8C%97', `${FORM}; charset=UTF-8`], 'form-percent-u'),
  percentU.stays(['q=%u5317&r=%B1%B1', GBK_FORM], 'form-percent-u other-charset'),
  percentU.stays(['q=%25u0161', FORM]),
]

const ENTITY = on('html-ampersand')
const LITERAL = on({ 'literal-ampersand': { params: ['q'] } })
const ampersands = [
  target('/x?a=1&amp;b=2&amp;amp;c=3&amp%3Bd=4', '/x?a=1&b=2&c=3&d=4', 'html-ampersand', ENTITY),
  bodies(ENTITY).becomes(['a=1&amp;b=2', FORM], ['a=1&b=2', FORM], 'html-ampersand'),
  sameTarget('/x&amp;y?amp;a=%26amp%3B&amp=5&ample', ENTITY),
  target('/x?q=R&D&&Co&p=1&flag', '/x?q=R%26D%26%26Co&p=1&flag', 'literal-ampersand', LITERAL),
  bodies(LITERAL).becomes(['q=salt & pepper&n=1', FORM], ['q=salt %26 pepper&n=1', FORM], 'literal-ampersand'),
  sameTarget('/x?flag&q=a&&p=1&q=b&', LITERAL),
]

const MOVE = on('body-to-query')
const withForm = (line, form) =>
  message(`${line} HTTP/1.1`, ['Host: app.test', FORM, `Content-Length: ${form.length}`], form)
const moved = (line, form, written) =>
  repaired(
    `${line} with ${form}`,
    withForm(line, form),
    message(`${written} HTTP/1.1`, ['Host: app.test', 'Content-Length: 0']),
    'body-to-query',
    MOVE,
  )
const moves = [
  moved('GET /x', 'id=4&t=a+b', 'GET /x?id=4&t=a+b'),
  moved('DELETE /x?v=1', 'q=a b#\r\n\xC3\xA9%', 'DELETE /x?v=1&q=a%20b%23%0D%0A%C3%A9%25'),
  untouched('a POST keeps its form', post('/x', 'a=1', FORM), MOVE),
  untouched('a GET keeps its JSON', `${get('/x', JSON_TYPE, 'Content-Length: 2')}{}`, MOVE),
  untouched('a form too long for a query', withForm('GET /x', `a=${'|'.repeat(9)}`), {
    ...skips(MOVE, 'body-to-query too-long'),
    settings: { ...MOVE.settings, limits: { requestLine: 40 } },
  }),
]

export const forms = [...labels, ...conversions, ...escapes, ...ampersands, ...moves]
