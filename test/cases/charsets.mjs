import { bytesOf, FORM, get, JSON_TYPE, post } from '../support/wire.mjs'
import { bodies, on, repaired, skips, untouched } from './form.mjs'

const GBK = on({ charset: { from: 'gbk' } })
const WESTERN = on({ charset: { from: 'windows-1252' } })
const [gbk, western] = [bodies(GBK), bodies(WESTERN)]
const named = (type, charset) => `${type}; charset=${charset}`
const BEIJING = ['%B1%B1%BE%A9', '%E5%8C%97%E4%BA%AC']
/** 学习, whose GBK bytes are valid UTF-8 too. */
const STUDY = ['%D1%A7%CF%B0', '%E5%AD%A6%E4%B9%A0']
const wide = (text) => Buffer.from(text, 'utf16le').toString('latin1')
const inQuery = (name, body, ...fields) =>
  repaired(name, ...BEIJING.map((text) => post(`/x?q=${text}`, body, ...fields)), 'charset', GBK)

export const charsets = [
  repaired(
    'a label that covers only a query changes too',
    get(`/x?q=${BEIJING[0]}`, named(FORM, 'GBK')),
    get(`/x?q=${BEIJING[1]}`, named(FORM, 'UTF-8')),
    'charset',
    GBK,
  ),
  western.becomes([`q=${STUDY[0]}`, named(FORM, '"gb2312"')], [`q=${STUDY[1]}`, named(FORM, 'UTF-8')], 'charset'),
  gbk.becomes([`a=${STUDY[0]}&b=${BEIJING[0]}`, FORM], [`a=${STUDY[1]}&b=${BEIJING[1]}`, FORM], 'charset'),
  gbk.stays([`a=${STUDY[0]}`, FORM]),
  western.becomes(['q=%E9', named(FORM, 'ansi')], ['q=%C3%A9', named(FORM, 'UTF-8')], 'charset'),
  untouched(
    'a label that covers a body which is not converted',
    post(`/x?q=${BEIJING[0]}`, '<a/>', named('Content-Type: text/xml', 'GBK')),
    skips(GBK, 'charset other-charset'),
  ),
  inQuery('a body in UTF-16 keeps its label', wide('<a/>'), named('Content-Type: text/xml', 'utf-16')),
  {
    ...inQuery('two types stay two', 'a=1', 'Content-Type: text/csv', FORM),
    skipped: ['charset ambiguous-type'],
  },

  western.becomes(
    ['{"p":1.50,"n":"Zo\xEB\\u00e9"}', JSON_TYPE],
    [bytesOf('{"p":1.50,"n":"Zoë\\u00e9"}'), JSON_TYPE],
    'charset',
  ),
  // The second byte of 表 is a backslash.
  western.becomes(
    ['["\x95\x5C"]', named(JSON_TYPE, 'Shift_JIS')],
    [bytesOf('["表"]'), named(JSON_TYPE, 'UTF-8')],
    'charset',
  ),
  western.becomes([wide('\ufeff["é"]'), JSON_TYPE], [bytesOf('["é"]'), JSON_TYPE], 'charset'),
  gbk.becomes([wide('["a"]'), named(JSON_TYPE, 'utf-16')], ['["a"]', named(JSON_TYPE, 'UTF-8')], 'charset'),
  western.stays([bytesOf('{"n":"Zoë"}'), JSON_TYPE]),
  western.stays([bytesOf('\ufeff["é"]'), named(JSON_TYPE, 'latin1')]),
  gbk.stays(['["\xE9"]', JSON_TYPE], 'charset invalid-in-charset'),
  gbk.stays([wide('["\ud800"]'), JSON_TYPE], 'charset invalid-in-charset'),

  // What is UTF-8 already stays so, and its label says it.
  western.becomes([`["Zo\xC3\xAB","\xE9"]`, JSON_TYPE], [bytesOf('["Zoë","é"]'), JSON_TYPE], 'charset'),
  gbk.becomes([`["${bytesOf('北京')}","\xB1\xB1"]`, JSON_TYPE], [bytesOf('["北京","北"]'), JSON_TYPE], 'charset'),
  western.stays(['["Zo\xC3\xAB \xE9"]', JSON_TYPE], 'charset invalid-in-charset'),
  western.stays([`a=${BEIJING[1]}%E5`, FORM], 'charset invalid-in-charset'),
  // UTF-8 that was cut in a character is valid in these charsets too.
  gbk.stays([`a=${BEIJING[1]}%E5%B8`, FORM], 'charset invalid-in-charset'),
  bodies(on({ charset: { from: 'cp1251' } })).stays(['a=%D0%9C%D0%B8%D1', FORM], 'charset invalid-in-charset'),
  repaired(
    'a query in UTF-8 under a default label',
    ...['ISO-8859-1', 'UTF-8'].map((charset) => post('/x?city=M%C3%BCnchen', 'a=1', named(FORM, charset))),
    'charset',
    GBK,
  ),
  gbk.becomes([`a=${BEIJING[1]}`, named(FORM, 'GBK')], [`a=${BEIJING[1]}`, named(FORM, 'UTF-8')], 'charset'),
  // These are valid UTF-8 by chance.
  gbk.becomes(['a=%CD%B3', named(FORM, 'cp1251')], ['a=%D0%9D%D1%96', named(FORM, 'UTF-8')], 'charset'),
  gbk.becomes(['a=caf%E9%A0%BB', named(FORM, 'latin1')], ['a=caf%C3%A9%C2%A0%C2%BB', named(FORM, 'UTF-8')], 'charset'),

  // A param that names the charset is a label, and stays true.
  ...['charset', '_charset_', '_input_charset', 'input_charset', 'Charset', 'CHARSET'].map((name) =>
    gbk.becomes([`n=Ren%E9&${name}=windows-1252`, FORM], [`n=Ren%C3%A9&${name}=UTF-8`, FORM], 'charset'),
  ),
  repaired(
    'a param in the query speaks of the form, and outweighs a default label',
    post('/x?_input_charset=GBK', `q=${STUDY[0]}`, named(FORM, 'ISO-8859-1')),
    post('/x?_input_charset=UTF-8', `q=${STUDY[1]}`, named(FORM, 'UTF-8')),
    'charset',
    WESTERN,
  ),
  western.becomes(['n=%E9&charset=utf-8&_charset_=', FORM], ['n=%C3%A9&charset=utf-8&_charset_=', FORM], 'charset'),
  western.stays(['n=Ren%C3%A9&charset=latin1', FORM]),
  western.stays(['n=Rene&charset=latin1', FORM]),
  western.stays(['n=%E9&charset=x-own', FORM], 'charset other-charset'),
  western.stays(['n=%E9&charset=latin1&_charset_=cp1251', FORM], 'charset other-charset'),
  untouched(
    'a param that covers a body which is not converted',
    post(`/x?charset=gbk&q=${BEIJING[0]}`, '<a/>', 'Content-Type: text/xml'),
    skips(GBK, 'charset other-charset'),
  ),

  // No other rule makes a label false, or drops one that is needed.
  ...[
    ['%u in a query under a label', post('/x?q=%u5317', 'a=1', named(FORM, 'GBK')), {}],
    ['%u in a query beside a charset param', get('/x?q=%u5317&charset=gbk'), {}],
    ['%u that charset would take for GBK', post('/x?q=%u00e9', 'a=1', named(FORM, 'GBK')), GBK],
  ].map(([name, sent, more]) => untouched(name, sent, skips(more, 'target-percent-u other-charset'))),
  repaired(
    '%u for ASCII is the same in each charset',
    ...['%u0026', '%26'].map((text) => post(`/x?q=${text}`, 'a=1', named(FORM, 'GBK'))),
    'target-percent-u',
  ),
  repaired(
    '%u under a label that charset makes true',
    post('/x?q=%u5317', 'a=1', named(FORM, 'GBK')),
    post('/x?q=%E5%8C%97', 'a=1', named(FORM, 'UTF-8')),
    'target-percent-u charset',
    GBK,
  ),
  untouched(
    '%u in a form that would become a query',
    post('/x', 'q=%u5317', named(FORM, 'GBK')).replace('POST', 'DELETE'),
    skips(on('body-to-query'), 'body-to-query other-charset'),
  ),
  bodies(on('form-percent-u')).stays(['q=%u5317&charset=gbk', FORM], 'form-percent-u other-charset'),
  bodies(on('form-percent-u')).stays(['q=%u010D%E9', FORM], 'form-percent-u not-utf8'),
  bodies(on('form-bare-percent')).stays(['q=%E5%8C%97%E4%B', FORM], 'form-bare-percent not-utf8'),
  bodies(on('form-to-json')).stays([`q=${STUDY[0]}&charset=gbk`, FORM], 'form-to-json other-charset'),
  bodies(on('json-unwrap')).stays([`%5B%22${STUDY[0]}%22%5D`, named(FORM, 'GBK')], 'json-unwrap other-charset'),
  bodies(on('form-content-type')).becomes(
    [`q=${STUDY[0]}`, named('Content-Type: text/plain', 'GBK')],
    [`q=${STUDY[0]}`, named(FORM, 'GBK')],
    'form-content-type',
  ),
  ...[
    ['form-to-json', 'a=1', FORM],
    ['json-to-form', '{"a":1}', JSON_TYPE],
    ['json-unwrap', '"[]"', JSON_TYPE],
  ].map(([rule, body, type]) =>
    untouched(
      `${rule} leaves the label that the query needs`,
      post(`/x?q=${BEIJING[0]}`, body, named(type, 'GBK')),
      skips(on(rule), `${rule} other-charset`),
    ),
  ),
]
