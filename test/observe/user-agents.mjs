// User-Agents in the forms that real clients send, each with its label. The labels are model-labelled.
import { bytesOf } from '../support/wire.mjs'

const DALVIK = 'Dalvik/2.1.0 (Linux; U; Android 11; moto g(8) power Build/RPES31.Q4U-47-35-12)'
const APPLE = 'CFNetwork/1410.0.3 Darwin/22.6.0'
const WEBKIT = 'AppleWebKit/537.36 (KHTML, like Gecko)'
const CHROME = `Mozilla/5.0 (Windows NT 10.0; Win64; x64) ${WEBKIT} Chrome/120.0.0.0 Safari/537.36`
const WEBVIEW = `Mozilla/5.0 (Linux; Android 13; Pixel 7 Build/TQ3A.230901.001; wv) ${WEBKIT} Version/4.0 Chrome/116.0.0.0 Mobile Safari/537.36`
const IPHONE = 'Mozilla/5.0 (iPhone; CPU iPhone OS 17_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko)'

export const USER_AGENTS = [
  [`${DALVIK} MyApp/3.1.0`, 'MyApp/3.1.0'],
  [`${DALVIK} My App/3.1.0`, 'My App/3.1.0'],
  [`${DALVIK} com.example.shop/42`, 'com.example.shop/42'],
  [`${DALVIK} [FBAN/Orca-Android;FBAV/412.0.0.15.69;FBLC/en_US]`, 'FBAV/412.0.0.15.69'],
  [DALVIK, 'Dalvik/2.1.0'],
  [`My App/3.1.0 ${APPLE}`, 'My App/3.1.0'],
  [`My%20App/310 ${APPLE}`, 'My App/310'],
  [`%E5%A4%A9%E6%B0%94/2.4 ${APPLE}`, '天气/2.4'],
  [bytesOf('天气预报/2.4 (iPhone; iOS 16.6; Scale/3.00)'), '天气预报/2.4'],
  [bytesOf('Météo France/7.1 okhttp/4.9.0'), 'Météo France/7.1'],
  ['\xcc\xec\xc6\xf8/2.4', '%CC%EC%C6%F8/2.4'],
  ['MyApp 3.1 (Android)', 'MyApp/3.1'],
  ['Instagram 309.1.0.41.113 Android (33/13; 420dpi; 1080x2400; Google; Pixel 7)', 'Instagram/309.1.0.41.113'],
  ['Shop/5.2 (com.example.shop; build:88; iOS 17.1.0) Alamofire/5.8.0', 'Shop/5.2'],
  ['okhttp/4.12.0 Shop/5.2-beta', 'Shop/5.2-beta'],
  ['okhttp/4.12.0 Android Shop/5.2', 'Shop/5.2'],
  ['okhttp/4.12.0 (Shop/5.2)', 'Shop/5.2'],
  ['okhttp/3.12.1', 'okhttp/3.12.1'],
  ['UnityPlayer/2019.4.1f1 (UnityWebRequest/1.0, libcurl/7.52.0-DEV)', 'UnityPlayer/2019.4.1f1'],
  ['Apache-HttpClient/4.5.13 (Java/11.0.20)', 'Apache-HttpClient/4.5.13'],
  ['Dart/3.1 (dart:io)', 'Dart/3.1'],
  ['python-requests/2.31.0', 'python-requests/2.31.0'],
  ['ESP8266HTTPClient', 'ESP8266HTTPClient'],
  ['ESP32 HTTP Client/1.0', 'ESP32 HTTP Client/1.0'],
  [CHROME, 'Chrome/120.0.0.0'],
  [`${CHROME} Edg/120.0.2210.91`, 'Edg/120.0.2210.91'],
  ['Mozilla/5.0 (X11; Linux x86_64; rv:121.0) Gecko/20100101 Firefox/121.0', 'Firefox/121.0'],
  [`${IPHONE} Version/17.1 Mobile/15E148 Safari/604.1`, 'Safari/604.1'],
  [`${IPHONE} Mobile/15E148 MicroMessenger/8.0.43(0x18002b2c) NetType/WIFI Language/zh_CN`, 'MicroMessenger/8.0.43'],
  [WEBVIEW, 'Chrome/116.0.0.0'],
  [`${WEBVIEW} Shop/5.2`, 'Shop/5.2'],
  [`Mozilla/5.0 (Macintosh) ${WEBKIT} Notes/1.4.2 Chrome/114.0.0.0 Electron/25.8.1 Safari/537.36`, 'Notes/1.4.2'],
  ['Mozilla/5.0 (compatible; Googlebot/2.1; +http://www.google.com/bot.html)', 'Googlebot/2.1'],
  ['Mozilla/4.0 (compatible; MSIE 8.0; Windows NT 6.1; Trident/4.0)', 'MSIE/8.0'],
  ['Mozilla/5.0', 'Mozilla/5.0'],
  ['Shop for Android/11.36.0 (panther; 13)', 'Shop for Android/11.36.0'],
  ['Shop Android/4.2.0 okhttp/4.9.3', 'Shop Android/4.2.0'],
  ['Shop iOS 4.2.0', 'Shop iOS/4.2.0'],
  ['Pixel 7 Android/13 Shop/4.2.0', 'Shop/4.2.0'],
  ['iPhone14,5/17.0 Shop/4.2', 'Shop/4.2'],
  ['ExoPlayerLib/2.18.7 Podcasts/1.1', 'Podcasts/1.1'],
  [`${WEBVIEW} UWS/3.22.2.59 UCBS/3.22.2.59_230213 NebulaSDK/1.8.100112 PayClient/10.5.20`, 'PayClient/10.5.20'],
  ['Python/3.10 Requests/2.26 Birdy/4.3.0', 'Birdy/4.3.0'],
  ['Python/3.11 aiohttp/3.9.1', 'aiohttp/3.9.1'],
  ['Dalvik/2.1.0 (Linux; U; Android 10; Phone 9 Pro MIUI/V12.0)', 'Dalvik/2.1.0'],
  ['Dalvik/1.6.0 (Linux; U; Android 4.0.4; PX100/2.20.5 Build/IMM76D)', 'Dalvik/1.6.0'],
  ['Mozilla/5.0 (X11; Linux i686; rv:1.9.2) Gecko/20110322 Fedora/3.6.16 Firefox/3.6.16', 'Firefox/3.6.16'],
  ['Mozilla/5.0 (X11; Linux i686; rv:1.9.2) Gecko/20110322 Red Hat/3.6-2.el6 Firefox/3.6.9', 'Firefox/3.6.9'],
  ['Mozilla/5.0 (compatible; Price Watch; +https://watch.test/about)', 'Price Watch'],
  ['Mozilla/5.0 AppleWebKit/537.36 (KHTML, like Gecko; compatible; FindBot/2)', 'FindBot/2'],
  [`${CHROME}; Webspider`, 'Webspider'],
]

/** These labels are not spelled in their User-Agents, so a route takes them as `label`, and not as `client`. */
export const RESPELLED = [
  ['Mozilla/5.0 (Windows NT 10.0; WOW64; Trident/7.0; rv:11.0) like Gecko', 'MSIE/11.0'],
  ['Shop/v2 NodejsClient/7.5.0', 'Shop NodejsClient/7.5.0'],
  ['DESKTOP:MAC:10.10(4.7.2)', 'DESKTOP_MAC_10.10'],
  ['Shop/Python 1.3.5', 'Shop Python/1.3.5'],
  ['Shop/Android/4.2.0', 'Shop Android/4.2.0'],
  ['Shop/Version 2023.40.0/Build 1221521/Android 13', 'Shop/2023.40.0'],
  ['Reader / 1.10.8(88)', 'Reader/1.10.8'],
]
