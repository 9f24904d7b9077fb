// What a redirect to the mended path means for a client.

export const isRedirect = (status: number): boolean => [301, 302, 307, 308].includes(status)

/** After a 307 or 308 a client repeats its method and body, if it follows at all. After the others it sends a GET. */
export const costOfRedirect = (status: number): string =>
  status >= 307
    ? `A client that follows the ${status} sends the request twice, and one that does not is not served.`
    : `Most clients follow a ${status} with a GET, and then any body is lost.`
