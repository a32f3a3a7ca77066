import type { Sentences } from './sentence.js';

/** API tokens: their pages and their mail. */
export const TOKEN_TEXTS = {
  tokens: { en: 'API tokens', de: 'API-Tokens', fr: 'Jetons d’API', es: 'Tokens de API' },
  tokensIntro: {
    en: 'A token lets a script or git act as you, without your password.',
    de: 'Mit einem Token handelt ein Skript oder git in Ihrem Namen, ohne Ihr Passwort.',
    fr: 'Un jeton permet à un script ou à git d’agir en votre nom, sans votre mot de passe.',
    es: 'Un token permite que un script o git actúe en su nombre, sin su contraseña.',
  },
  newToken: { en: 'New token', de: 'Neues Token', fr: 'Nouveau jeton', es: 'Nuevo token' },
  tokenNameHint: {
    en: 'What will use it, such as “backup script”.',
    de: 'Wofür es gedacht ist, etwa „Backup-Skript“.',
    fr: 'Ce qui l’utilisera, par exemple «\u00a0script de sauvegarde\u00a0».',
    es: 'Quién lo usará, por ejemplo «script de copias».',
  },
  tokenDays: {
    en: 'Days until it expires',
    de: 'Gültigkeit in Tagen',
    fr: 'Validité en jours',
    es: 'Días de validez',
  },
  tokenRoles: {
    en: 'Roles that it may use',
    de: 'Rollen, die es nutzen darf',
    fr: 'Rôles qu’il peut utiliser',
    es: 'Roles que puede usar',
  },
  noTokenRoles: { en: 'No roles', de: 'Keine Rollen', fr: 'Aucun rôle', es: 'Sin roles' },
  createToken: {
    en: 'Create token',
    de: 'Token erstellen',
    fr: 'Créer le jeton',
    es: 'Crear token',
  },
  yourToken: {
    en: 'Your new token',
    de: 'Ihr neues Token',
    fr: 'Votre nouveau jeton',
    es: 'Su nuevo token',
  },
  copyToken: {
    en: 'Copy it now, and keep it like a password. It is shown only once.',
    de: 'Kopieren Sie es jetzt und bewahren Sie es wie ein Passwort auf. Es wird nur einmal angezeigt.',
    fr: 'Copiez-le maintenant et conservez-le comme un mot de passe. Il n’est affiché qu’une fois.',
    es: 'Cópielo ahora y guárdelo como una contraseña. Solo se muestra una vez.',
  },
  tokenUsage: {
    en: 'Send it as a bearer token, or enter it where git asks for a password.',
    de: 'Senden Sie es als Bearer-Token, oder geben Sie es ein, wenn git nach dem Passwort fragt.',
    fr: 'Envoyez-le comme jeton Bearer, ou saisissez-le quand git demande un mot de passe.',
    es: 'Envíelo como token Bearer, o escríbalo cuando git pida una contraseña.',
  },
  tokenExpires: {
    en: 'Expires {when}',
    de: 'Läuft {when} ab',
    fr: 'Expire {when}',
    es: 'Caduca {when}',
  },
  tokenExpired: {
    en: 'Expired {when}',
    de: 'Ist {when} abgelaufen',
    fr: 'A expiré {when}',
    es: 'Caducó {when}',
  },
  revokeToken: { en: 'Revoke', de: 'Widerrufen', fr: 'Révoquer', es: 'Revocar' },
  tokenRevoked: {
    en: 'The token no longer works.',
    de: 'Das Token gilt nicht mehr.',
    fr: 'Le jeton ne fonctionne plus.',
    es: 'El token ya no funciona.',
  },
  badTokenName: {
    en: 'Give the token a name of up to {length} characters, on one line.',
    de: 'Geben Sie dem Token einen einzeiligen Namen mit bis zu {length} Zeichen.',
    fr: 'Donnez au jeton un nom de {length} caractères au plus, sur une ligne.',
    es: 'Dé al token un nombre de hasta {length} caracteres, en una línea.',
  },
  badTokenDays: {
    en: 'Choose a whole number of days, from 1 to {days}.',
    de: 'Wählen Sie eine ganze Zahl von 1 bis {days} Tagen.',
    fr: 'Choisissez un nombre entier de jours, de 1 à {days}.',
    es: 'Elija un número entero de días, de 1 a {days}.',
  },
  badTokenRoles: {
    en: 'A token can only have roles that you have.',
    de: 'Ein Token kann nur Rollen haben, die Sie selbst haben.',
    fr: 'Un jeton ne peut avoir que des rôles que vous avez.',
    es: 'Un token solo puede tener roles que usted tenga.',
  },
  tooManyTokens: {
    en: 'There is room for {count} tokens, or fewer if they have very many roles. Revoke one first.',
    de: 'Es sind {count} Tokens möglich, mit sehr vielen Rollen weniger. Widerrufen Sie zuerst eines.',
    fr: 'Il y a de la place pour {count} jetons, ou moins s’ils ont beaucoup de rôles. Révoquez-en un d’abord.',
    es: 'Caben {count} tokens, o menos si tienen muchos roles. Revoque uno primero.',
  },
  tokenCreatedSubject: {
    en: 'A new API token for {realm}',
    de: 'Ein neues API-Token für {realm}',
    fr: 'Un nouveau jeton d’API pour {realm}',
    es: 'Un nuevo token de API para {realm}',
  },
  tokenCreatedMail: {
    en: 'An API token was just created for {username} at {realm}. Whoever has it can act as that user.',
    de: 'Für {username} wurde bei {realm} soeben ein API-Token erstellt. Wer es hat, kann in diesem Namen handeln.',
    fr: 'Un jeton d’API vient d’être créé pour {username} sur {realm}. Quiconque le détient peut agir sous ce nom.',
    es: 'Se acaba de crear un token de API para {username} en {realm}. Quien lo tenga puede actuar con ese nombre.',
  },
} satisfies Sentences;
