/**
 * Finds elements and buses by any of their names.
 *
 * A thing has `names`, any of which a reader may type whole, and `about`, in which words are looked for too.
 */
class Search {
  constructor(things) {
    const fold = Search.fold;
    this.things = things.map(({ names, about = [], ...thing }) => {
      names = names.filter((name) => name !== "").map(fold);
      return { thing, names, text: ` ${[...names, ...about.map(fold)].join(" ")} ` };
    });
  }

  /** Ignore letter case, accents, brackets and runs of spaces. */
  static fold(text) {
    return `${text}`.normalize("NFKD").toLowerCase().replace(/\p{M}/gu, "").replace(/[\s()]+/g, " ").trim();
  }

  /**
   * First come the things with just that name, then those whose name starts with it, then those that hold it as a
   * phrase, as whole words, or as parts of words. `order(thing)` settles ties.
   */
  find(query, order) {
    const phrase = Search.fold(query);
    const words = phrase.split(" ");
    const tests = [
      ({ names }) => names.includes(phrase),
      ({ names }) => names.some((name) => name.startsWith(`${phrase} `)),
      ({ text }) => text.includes(` ${phrase} `),
      ({ text }) => words.every((word) => text.includes(` ${word} `)),
      ({ names }) => names.some((name) => name.startsWith(phrase)),
      () => true,
    ];
    return this.things
      .filter(({ text }) => words.every((word) => text.includes(word)))
      .map((entry) => [tests.findIndex((test) => test(entry)), order(entry.thing), entry.thing])
      .sort((a, b) => a[0] - b[0] || a[1] - b[1])
      .map((ranked) => ranked[2]);
  }
}
