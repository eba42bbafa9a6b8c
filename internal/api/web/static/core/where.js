// The filter box's language, such as `kind=van,car fuel<20 driver="Ann Lee"`, to and from the API's `where`.

/** @type {Record<string, string>} */
const OPERATORS = { '=': 'eq', '!=': 'ne', '<': 'lt', '<=': 'lte', '>': 'gt', '>=': 'gte' };

const VALUE = /"[^"]*"|[^\s",=<>]+/g;
const CONDITION = new RegExp(
  `^("[^"]+"|[^\\s"=!<>]+)\\s*(!=|<=|>=|=|<|>)\\s*((?:${VALUE.source})(?:,(?:${VALUE.source}))*)(?:\\s+|$)`,
);

/** @param {string} text */
const unquote = (text) => text.replace(/^"|"$/g, '');

/**
 * Numbers stay text, which keeps their digits: the server compares text that spells a number as that number.
 * @param {string} text
 */
const valueOf = (text) => (text === 'true' || text === 'false' ? text === 'true' : unquote(text));

/**
 * @param {string} text
 * @returns {import('./types.js').Where | undefined}
 */
export function parseWhere(text) {
  /** @type {import('./types.js').Where} */
  const where = Object.create(null);
  for (let rest = text.trim(); rest;) {
    const match = CONDITION.exec(rest);
    if (!match) throw new Error(`Cannot read “${rest}”. Write conditions like kind=van,car fuel<20.`);
    const [condition, field, sign, list] = match;
    const values = (list.match(VALUE) || []).map(valueOf);
    if (values.length > 1 && sign !== '=') throw new Error(`Only = takes several values, not ${sign}.`);
    const operator = values.length > 1 ? 'in' : OPERATORS[sign];
    const tests = where[unquote(field)] || {};
    if (operator in tests) throw new Error(`${field} has ${sign} twice.`);
    where[unquote(field)] = { ...tests, [operator]: values.length > 1 ? values : values[0] };
    rest = rest.slice(condition.length);
  }
  return text.trim() ? where : undefined;
}

/** @param {object} where */
export function describeWhere(where) {
  return Object.entries(where).flatMap(([field, tests]) =>
    Object.entries(typeof tests === 'object' ? tests : { eq: tests }).map(([operator, value]) =>
      `${field}${Object.keys(OPERATORS).find((sign) => OPERATORS[sign] === operator) || '='}${value}`)).join(' ');
}
