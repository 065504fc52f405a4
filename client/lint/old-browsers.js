// An ESLint rule that refuses what, by MDN's data, one of the oldest supported browsers lacks.
// eslint-plugin-compat does not see newer static methods, such as `URL.canParse`, or those of instances.
import { createRequire } from 'node:module';

const { api, javascript } = createRequire(import.meta.url)('@mdn/browser-compat-data');
const OLDEST = { safari: 15.4, safari_ios: 15.4, chrome: 100, firefox: 100 };
// Methods of the client's own classes that share a name with a new one.
const OURS = ['destroy', 'retry', 'run', 'subscribe'];
const GLOBALS = new Map(Object.entries({ ...api, ...javascript.builtins }));

/**
 * The first of the oldest browsers that lacks a feature, if any does.
 * @param {any} feature An entry of the data.
 * @returns {string | undefined}
 */
function lacking(feature) {
  if (!feature?.__compat) return undefined;
  const has = (browser) =>
    [feature.__compat.support[browser]].flat().some((entry) => {
      const plain = entry && !entry.flags && !entry.prefix && !entry.alternative_name;
      return plain && parseFloat(String(entry.version_added).replace('≤', '')) <= OLDEST[browser];
    });
  const browser = Object.keys(OLDEST).find((name) => !has(name));
  return browser && `${browser} ${OLDEST[browser]}`;
}

/**
 * A lint knows no types, so a method is refused only when no class has one of that name everywhere.
 * @param {string} name
 */
function lackingMethod(name) {
  const browsers = [...GLOBALS.values()].filter((owner) => Object.hasOwn(owner, name)).map((owner) => lacking(owner[name]));
  return browsers.every(Boolean) ? browsers[0] : undefined;
}

/** @type {import('eslint').Rule.RuleModule} */
export default {
  create(context) {
    const report = (node, browser) => browser && context.report({ node, message: `${browser} lacks this.` });
    return {
      Program(node) {
        const scope = context.sourceCode.getScope(node);
        for (const { identifier } of [...scope.through, ...scope.variables.flatMap((variable) => variable.references)]) {
          report(identifier, lacking(GLOBALS.get(identifier.name)));
        }
      },
      'MemberExpression[computed=false][property.type="Identifier"]'(node) {
        const { object, property: { name }, parent } = node;
        const owner = /^[A-Z]/.test(object.name ?? '') && GLOBALS.get(object.name);
        if (owner) report(node, lacking(owner[`${name}_static`] ?? owner[name]));
        else if (parent.callee === node && !OURS.includes(name)) report(node, lackingMethod(name));
      },
      StaticBlock: (node) => report(node, lacking(javascript.classes.static.initialization_blocks)),
      'Literal[regex.pattern=/\\(\\?<[=!]/]': (node) => report(node, lacking(javascript.regular_expressions.lookbehind_assertion)),
    };
  },
};
