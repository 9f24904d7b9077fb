import { on, sameTarget, target } from './form.mjs'

const MERGE = on('merge-slashes')
const [ADD, REMOVE] = ['add', 'remove'].map((as) => on({ 'trailing-slash': { as } }))
const MARK = on({ 'second-question-mark': { params: ['ref', 'a b'] } })

export const paths = [
  target('///a//b//?u=http://b.test//c', '/a/b/?u=http://b.test//c', 'merge-slashes', MERGE),
  sameTarget('/a/%2F/b?c=//', MERGE),
  target('//x?a=+', '/x?a=%2B', 'merge-slashes literal-plus', {
    settings: { ...MERGE.settings, routes: [{ path: '/x', rules: { 'literal-plus': { params: '*' } } }] },
  }),
  target('/x?next=/y', '/x/?next=/y', 'trailing-slash', ADD),
  sameTarget('/x/?a', ADD),
  target('/x//?next=/', '/x?next=/', 'trailing-slash', REMOVE),
  sameTarget('/?a=1', REMOVE),
  target('/x?id=4?ref=m?a+b=1?other=2', '/x?id=4&ref=m&a+b=1?other=2', 'second-question-mark', MARK),
  target('/x??a=1?b=2', '/x?&a=1&b=2', 'second-question-mark', on({ 'second-question-mark': { params: '*' } })),
  sameTarget('/x?ref=1&back=/y?page=2&q=why?ref&r=%3Fref=1', MARK),
]
