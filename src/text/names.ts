const NAME = /^(?:[\w .[\]\x80-\xff-]|%(?:20|5[BD]|[89A-F][\dA-F])){1,64}$/i
/** A run this long of letters and digits that has both is a token, or base64 before its padding. */
const TOKEN = /(?=[a-z]*\d)(?=\d*[a-z])[a-z\d]{20}/i

/**
 * The one test of whether what stands before an `=` is a parameter's name, and so may be shown. JSON, a token or
 * base64 stands there too when a client sends it with no name. It takes bytes, escaped or not.
 */
export const isShowableName = (name: string): boolean => NAME.test(name) && !TOKEN.test(name)
