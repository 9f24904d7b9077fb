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
]
