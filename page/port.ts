// How the page, and a command that it offers, reach the admin port.

const PATIENCE_MS = 10_000
const DEFAULT_PORT = /^(?:127\.0\.0\.1|localhost):9464$/

/** Reads a route under /api. Any answer but a success is an error, with Postel's own words. */
export async function ask(route: string): Promise<Response> {
  const response = await fetch(`api/${route}`, { signal: AbortSignal.timeout(PATIENCE_MS) })
  if (!response.ok) throw new Error(await response.text())
  return response
}

/** The flag that points a command here. Behind another proxy, the page does not know its own port. */
export function adminFlag(): string {
  const { protocol, pathname, port, host } = location
  const isDirect = protocol === 'http:' && pathname === '/' && port !== ''
  if (!isDirect || DEFAULT_PORT.test(host)) return ''
  return ` --admin ${/^[\w.:-]+$/.test(host) ? host : `'${host.replaceAll("'", '')}'`}`
}
