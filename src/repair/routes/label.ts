// Which application sent a request. A User-Agent lists it among its HTTP library, its platform and their comments.
import { isUtf8 } from 'node:buffer'
import { escapeChar } from '../../http/bytes.js'

const READ_LIMIT = 512
const NAME_LIMIT = 48
const VERSION_LIMIT = 24
const WORDS_IN_A_NAME = 5
/** Of the comments, of the parts of each, and of the words in a part. A client may send a new User-Agent each time. */
const MOST = { comments: 4, parts: 12, words: 24 }

const oneOf = (names: string): RegExp => new RegExp(`^(?:${names.trim().split(/\s+/).join('|')})$`, 'i')

/** What a product may be besides an application, from the least telling to the most. */
const RANKS = [
  // Engines, systems, devices and remarks.
  oneOf(`mozilla applewebkit webkit khtml gecko trident presto version mobile build like compatible profile configuration
    linux android darwin ios ipados iphone ipad os macos macosx watchos tvos windows nt x11 cros tizen webos bada
    symbian(?:os)? series[46]0 freebsd openbsd netbsd sunos ubuntu kubuntu debian fedora centos suse opensuse hat mint
    mandriva gentoo miui emui harmonyos openharmony coloros flyme (?:samsung|sm|gt)-[\\w-]+ (?:nokia|blackberry)\\d[\\w-]*
    cpython openssl zlib nettype language lang locale abi channel scale sdk api model device brand vendorid gzip http rv
    fbsv fbss fbop fbrv fbbv`),
  // Languages.
  oneOf('java jdk dart python php ruby perl node(?:\\.?js)? deno bun \\.net'),
  // HTTP libraries.
  oneOf(`dalvik okhttp cfnetwork alamofire afnetworking cronet volley retrofit ktor(?:-client)? jersey jetty ahc akka-http
    (?:apache|jakarta|commons|java|go|esp\\d+)-?http-?(?:async)?client httpclient (?:python-)?(?:requests|urllib3?|httpx)
    aiohttp (?:python-)?httplib2 pycurl libcurl curl wget libwww-perl guzzle(?:http)? faraday excon rest-client axios
    node-fetch (?:node-)?superagent undici got restsharp winhttp unitywebrequest reactornetty hackney reqwest lwip
    exoplayer(?:lib)? androidxmedia3 google-http-java-client`),
  oneOf('safari'),
  oneOf('chrome chromium firefox msie'),
  oneOf(
    'unityplayer electron edge?[ai]? edgios opr opera crios fxios samsungbrowser yabrowser xweb mmwebsdk mmwebid uws ucbs nebulasdk',
  ),
]

const LANGUAGE = 1
/** The systems after which an application's editions are named. */
const EDITION = oneOf('android ios ipados iphone ipad macos tvos watchos')
/** A word where the version belongs, with the version behind it: `Shop/Python 1.3`, `Shop/Android/1.3`, `Shop/Version 1.3`. */
const LATE_VERSION = /^([^/;()]+)\/(?:version|([a-z#.+]+))[ /](?=v?\d+\.\d)/i
/** An Apple device's model, as in `iPhone14,5/17.0`. */
const APPLE_MODEL = /\b(iPhone|iPad)\d+,\d+/g

const DOTTED = /^v?\d+\.\d/i
/** A letter or two, a locale, a number or an address. */
const NO_NAME = /^(?:..?|[a-z]{2}[-_][a-z]{2}|[\d.]+|\+.*|\S*@\S*)$/i
/** A name that needs no version to be a product's: a package's, or a robot's. */
const PLAINLY_A_NAME = /^[a-z]\w*(?:\.\w+){2,}$|(?:bot|spider|crawler)$/i

interface Product {
  readonly name: string
  readonly version: string
  /** It follows `compatible`, where robots give their names. */
  readonly declared?: boolean
}

function rankOf(name: string): number {
  const rank = RANKS.findIndex((names) => names.test(name))
  return rank === -1 ? RANKS.length : rank
}

/** Whether a product is none of the known platforms, HTTP libraries and browsers. */
export const isApplication = (name: string): boolean => rankOf(name) === RANKS.length

export const isLibraryOrBrowser = (name: string): boolean => rankOf(name) > 0 && !isApplication(name)

const ROBOT = /(?<!ro)bot\b|crawler|spider|masscan|sqlmap|nikto|nuclei|nmap|zgrab|wfuzz|ffuf|buster/i
const BROWSER =
  oneOf(`mozilla safari chrome chromium headlesschrome firefox msie edge?[ai]? edgios opr opera crios fxios
  samsungbrowser yabrowser ucbrowser vivaldi`)

/** Whether a label is a crawler's or a security scanner's. */
export const isRobot = (label: string): boolean => ROBOT.test(label)

export const isBrowserOrRobot = (label: string): boolean => BROWSER.test(productIn(label)) || isRobot(label)

/** A label without its version. */
export const productIn = (label: string): string => label.split('/', 1)[0] as string

/** iOS escapes an application's name, and others send it as UTF-8. Bytes in another charset are kept as escapes. */
function textOf(userAgent: string): string {
  return userAgent.replace(/(?:%(?:20|[89A-F][\dA-F])|[\x80-\xff])+/gi, (run) => {
    const raw = run.replace(/%(..)/g, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)))
    const bytes = Buffer.from(raw, 'latin1')
    return isUtf8(bytes) ? bytes.toString() : run.replace(/[\x80-\xff]/g, escapeChar)
  })
}

/** Whether the words are an application's name, and then the system or language that it is for. */
function namesEdition(words: readonly string[]): boolean {
  const last = words.at(-1) as string
  return (EDITION.test(last) || rankOf(last) === LANGUAGE) && isApplication(words[0] as string)
}

/** The products in a stretch of words: `My App/3.1`, `MyApp 3.1`, or a name alone at the end. */
function productsIn(stretch: string, slashOnly: boolean, isFirst = false): Product[] {
  const products: Product[] = []
  let words: string[] = []
  const add = (version: string): void => {
    const last = words.at(-1)
    if (last === undefined) return
    // In `Mobile Safari/537` and `Pixel 3 Build/PQ3A` only the last word is the product.
    // But a User-Agent that starts with `Shop for Android/3.1` or `Shop iOS 3.1` gives the application's version.
    const isOwn = isFirst && products.length === 0 && DOTTED.test(version) && namesEdition(words)
    if (rankOf(last) < RANKS.length && !isOwn) words = [last]
    while (products.length > 0 && words.length > 1 && rankOf(words[0] as string) < RANKS.length) words.shift()
    products.push({ name: words.slice(-WORDS_IN_A_NAME).join(' '), version })
    words = []
  }
  for (const word of stretch.split(/[ \t]+/, MOST.words)) {
    const [name = '', version] = word.split('/')
    if (word === '' || word.includes('://')) continue
    if (version !== undefined) {
      if (name !== '') words.push(name)
      add(version)
    } else if (!slashOnly && words.length > 0 && DOTTED.test(word)) add(word)
    else words.push(word)
  }
  if (!slashOnly) add('')
  return products
}

/** Comments name devices and systems as `Pixel 3.1` does, so there a product needs its slash, or `compatible` before it. */
function productsInComment(comment: string): Product[] {
  return comment.split(/[();,]/, MOST.parts).flatMap((part, index, parts) => {
    if (/^ *compatible *$/i.test(parts[index - 1] ?? '')) {
      return productsIn(part, false)
        .slice(0, 1)
        .filter(({ name }) => !NO_NAME.test(name))
        .map((one) => ({ ...one, declared: true }))
    }
    // All that stands before `Build/` is the device.
    return productsIn(part.replace(/^.* Build\/\S*/, ''), true).filter(({ version }) => DOTTED.test(version))
  })
}

/** In `Shop/v2 NodejsClient/7.5.0` the first version is the API's, and the second the client's own. */
function withOwnVersion(product: Product, next: Product | undefined): Product {
  const isBinding =
    /^v\d+$/i.test(product.version) && next !== undefined && isApplication(next.name) && DOTTED.test(next.version)
  return isBinding && isApplication(product.name)
    ? { name: `${product.name} ${next.name}`, version: next.version }
    : product
}

function candidates(text: string): Product[] {
  const comments: string[] = []
  const tidy = text
    .replace(/ \/ (?=\d)/g, '/')
    .replace(APPLE_MODEL, '$1')
    .replace(LATE_VERSION, (all, name, word = '') => (isApplication(name) ? `${`${name} ${word}`.trim()}/` : all))
  const outside = tidy.replace(/\([^()]*(?:\([^()]*\)[^()]*)*\)?/g, (comment) => {
    comments.push(comment)
    return ';'
  })
  const products = outside.split(/[;,[\]]/, MOST.parts).flatMap((stretch, at) => productsIn(stretch, false, at === 0))
  // Internet Explorer 11 gives its version, and no name.
  const explorer = /\bTrident\/\d[^()]*\brv[: ](\d+\.\d+)/.exec(text)?.[1]
  return [
    ...products.map((product, index) => withOwnVersion(product, products[index + 1])),
    ...(explorer === undefined ? [] : [{ name: 'MSIE', version: explorer }]),
    ...comments.slice(0, MOST.comments).flatMap(productsInComment),
  ]
}

const cut = (text: string, limit: number): string => [...text].slice(0, limit).join('').trim()

/** A product and its version in letters, digits and a little punctuation, which are safe wherever they are shown. */
export function productLabel(name: string, version: string): string {
  const safe = (text: string): string => text.replace(/[^\p{L}\p{M}\p{N} _.+%'&!-]/gu, '_')
  const product = cut(safe(name), NAME_LIMIT)
  return version === '' ? product : `${product}/${cut(safe(version), VERSION_LIMIT)}`
}

/** The application and its version, as `My App/3.1.0`. With none it is the browser or the HTTP library, or `unknown`. */
export function labelOf(userAgent: string | undefined): string {
  let best: Product | undefined
  let bestRank = -1
  for (const product of candidates(textOf(userAgent?.slice(0, READ_LIMIT) ?? ''))) {
    // After the first product, a word with no version number is more often a remark than an application.
    if (
      best !== undefined &&
      !product.declared &&
      !/^v?\d/i.test(product.version) &&
      !PLAINLY_A_NAME.test(product.name)
    )
      continue
    const rank = rankOf(product.name)
    if (rank > bestRank) [best, bestRank] = [product, rank]
  }
  return (best && productLabel(best.name, best.version)) || 'unknown'
}
