import type { Sentences } from './sentence.js';

export const PASSKEY_TEXTS = {
  passkey: {
    en: 'Passkey',
    de: 'Passkey',
    fr: 'Clé d’accès',
    es: 'Llave de acceso',
  },
  passkeys: {
    en: 'Passkeys',
    de: 'Passkeys',
    fr: 'Clés d’accès',
    es: 'Llaves de acceso',
  },
  passkeyIntro: {
    en: 'A passkey confirms that it is you with your fingerprint, face or PIN, or with a security key.',
    de: 'Ein Passkey bestätigt Ihre Identität per Fingerabdruck, Gesicht, PIN oder Sicherheitsschlüssel.',
    fr: 'Une clé d’accès confirme votre identité par votre empreinte, votre visage, votre code ou une clé de sécurité.',
    es: 'Una llave de acceso confirma su identidad con su huella, su cara, su PIN o una llave de seguridad.',
  },
  passkeyName: {
    en: 'Name of the new passkey (optional)',
    de: 'Name des neuen Passkeys (optional)',
    fr: 'Nom de la nouvelle clé d’accès (facultatif)',
    es: 'Nombre de la nueva llave de acceso (opcional)',
  },
  addPasskey: {
    en: 'Add a passkey',
    de: 'Passkey hinzufügen',
    fr: 'Ajouter une clé d’accès',
    es: 'Añadir una llave de acceso',
  },
  usePasskey: {
    en: 'Use a passkey',
    de: 'Passkey verwenden',
    fr: 'Utiliser une clé d’accès',
    es: 'Usar una llave de acceso',
  },
  passkeyUsedWhen: {
    en: 'Last used {when}',
    de: 'Zuletzt verwendet: {when}',
    fr: 'Dernière utilisation\u00a0: {when}',
    es: 'Último uso: {when}',
  },
  passkeyOnlyAt: {
    en: 'Works only at {host}',
    de: 'Gilt nur auf {host}',
    fr: 'Valable uniquement sur {host}',
    es: 'Solo funciona en {host}',
  },
  passkeyNotAlone: {
    en: 'Needs your password at the next sign-in',
    de: 'Erfordert bei der nächsten Anmeldung Ihr Passwort',
    fr: 'Votre mot de passe sera demandé à la prochaine connexion',
    es: 'Requiere su contraseña en el próximo inicio de sesión',
  },
  passkeysElsewhere: {
    en: 'Your passkeys work only at {hosts}. Sign in there, or use a code here.',
    de: 'Ihre Passkeys gelten nur auf {hosts}. Melden Sie sich dort an oder verwenden Sie hier einen Code.',
    fr: 'Vos clés d’accès ne sont valables que sur {hosts}. Connectez-vous là-bas, ou utilisez un code ici.',
    es: 'Sus llaves de acceso solo funcionan en {hosts}. Inicie sesión allí o use un código aquí.',
  },
  passkeysUnsupported: {
    en: 'Passkeys need a current browser, JavaScript and a secure connection.',
    de: 'Passkeys erfordern einen aktuellen Browser, JavaScript und eine sichere Verbindung.',
    fr: 'Les clés d’accès nécessitent un navigateur récent, JavaScript et une connexion sécurisée.',
    es: 'Las llaves de acceso requieren un navegador actual, JavaScript y una conexión segura.',
  },
  tooManyPasskeys: {
    en: 'You can have {count} passkeys. Remove one to add another.',
    de: 'Sie können {count} Passkeys haben. Entfernen Sie einen, um einen weiteren hinzuzufügen.',
    fr: 'Vous pouvez avoir {count} clés d’accès. Supprimez-en une pour en ajouter une autre.',
    es: 'Puede tener {count} llaves de acceso. Quite una para añadir otra.',
  },
  passkeyNotMade: {
    en: 'No passkey was added. Try again, unless this device already has one.',
    de: 'Es wurde kein Passkey hinzugefügt. Versuchen Sie es erneut, falls dieses Gerät noch keinen hat.',
    fr: 'Aucune clé d’accès n’a été ajoutée. Réessayez, sauf si cet appareil en a déjà une.',
    es: 'No se añadió ninguna llave de acceso. Vuelva a intentarlo, salvo que este dispositivo ya tenga una.',
  },
  passkeyNotGiven: {
    en: 'No passkey was used. Try again, or choose another way.',
    de: 'Es wurde kein Passkey verwendet. Versuchen Sie es erneut oder wählen Sie einen anderen Weg.',
    fr: 'Aucune clé d’accès n’a été utilisée. Réessayez, ou choisissez une autre méthode.',
    es: 'No se usó ninguna llave de acceso. Vuelva a intentarlo o elija otro método.',
  },
  passkeyRefused: {
    en: 'That passkey was not accepted. Try again, or choose another way.',
    de: 'Dieser Passkey wurde nicht akzeptiert. Versuchen Sie es erneut oder wählen Sie einen anderen Weg.',
    fr: 'Cette clé d’accès n’a pas été acceptée. Réessayez, ou choisissez une autre méthode.',
    es: 'No se aceptó esa llave de acceso. Vuelva a intentarlo o elija otro método.',
  },
  passkeyNeedsPassword: {
    en: 'Sign in once with your password and this passkey. After that, the passkey is enough.',
    de: 'Melden Sie sich einmal mit Ihrem Passwort und diesem Passkey an. Danach genügt der Passkey.',
    fr: 'Connectez-vous une fois avec votre mot de passe et cette clé d’accès. Ensuite, la clé suffira.',
    es: 'Inicie sesión una vez con su contraseña y esta llave de acceso. Después bastará con la llave.',
  },
} satisfies Sentences;
