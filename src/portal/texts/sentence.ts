/** The built-in languages. A model translated the English into the others. */
export const LANGUAGES = ['en', 'de', 'fr', 'es'] as const;

export type Language = (typeof LANGUAGES)[number];

/** By key, which apps use in `signIn.texts`, so a released key keeps its name. `{name}` stands for a value. */
export type Sentences = Record<string, Record<Language, string>>;
