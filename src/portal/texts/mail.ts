import type { Sentences } from './sentence.js';

/** The mail about invitations and passwords. */
export const MAIL_TEXTS = {
  invitationSubject: {
    en: 'You are invited to {realm}',
    de: 'Einladung zu {realm}',
    fr: 'Invitation à rejoindre {realm}',
    es: 'Invitación a {realm}',
  },
  invitationMail: {
    en: 'You are invited to {realm}. Your user name is {username}. Open this link to choose a password:',
    de: 'Sie wurden zu {realm} eingeladen. Ihr Benutzername ist {username}. Öffnen Sie diesen Link, um ein Passwort zu wählen:',
    fr: 'Vous avez reçu une invitation à rejoindre {realm}. Votre nom d’utilisateur est {username}. Ouvrez ce lien pour choisir un mot de passe\u00a0:',
    es: 'Ha recibido una invitación a {realm}. Su nombre de usuario es {username}. Abra este enlace para elegir una contraseña:',
  },
  invitationMailEnd: {
    en: 'The link works once, for 7 days. If you did not expect it, you can ignore this message.',
    de: 'Der Link gilt einmal und 7 Tage lang. Wenn Sie ihn nicht erwartet haben, können Sie diese Nachricht ignorieren.',
    fr: 'Le lien est valable une seule fois, pendant 7 jours. Si vous ne l’attendiez pas, vous pouvez ignorer ce message.',
    es: 'El enlace sirve una sola vez, durante 7 días. Si no lo esperaba, puede ignorar este mensaje.',
  },
  joinedMail: {
    en: 'You are invited to {realm}. Sign in there as {username}:',
    de: 'Sie wurden zu {realm} eingeladen. Melden Sie sich dort als {username} an:',
    fr: 'Vous avez reçu une invitation à rejoindre {realm}. Connectez-vous en tant que {username}\u00a0:',
    es: 'Ha recibido una invitación a {realm}. Inicie sesión como {username}:',
  },
  joinedMailEnd: {
    en: 'If you did not expect this message, you can ignore it.',
    de: 'Wenn Sie diese Nachricht nicht erwartet haben, können Sie sie ignorieren.',
    fr: 'Si vous n’attendiez pas ce message, vous pouvez l’ignorer.',
    es: 'Si no esperaba este mensaje, puede ignorarlo.',
  },
  resetSubject: {
    en: 'Reset your password for {realm}',
    de: 'Ihr Passwort für {realm} zurücksetzen',
    fr: 'Réinitialisez votre mot de passe pour {realm}',
    es: 'Restablezca su contraseña de {realm}',
  },
  resetMail: {
    en: 'Someone asked to reset the password of {username} at {realm}. Open this link to choose a new one:',
    de: 'Jemand möchte das Passwort von {username} bei {realm} zurücksetzen. Öffnen Sie diesen Link, um ein neues zu wählen:',
    fr: 'Quelqu’un a demandé à réinitialiser le mot de passe de {username} sur {realm}. Ouvrez ce lien pour en choisir un nouveau\u00a0:',
    es: 'Alguien ha pedido restablecer la contraseña de {username} en {realm}. Abra este enlace para elegir una nueva:',
  },
  resetMailEnd: {
    en: 'The link works once, for an hour. If you did not ask for it, ignore this message, and your password stays as it is.',
    de: 'Der Link gilt einmal und eine Stunde lang. Wenn Sie ihn nicht angefordert haben, ignorieren Sie diese Nachricht. Ihr Passwort bleibt dann unverändert.',
    fr: 'Le lien est valable une seule fois, pendant une heure. Si vous ne l’avez pas demandé, ignorez ce message et votre mot de passe restera inchangé.',
    es: 'El enlace sirve una sola vez, durante una hora. Si no lo ha pedido, ignore este mensaje y su contraseña seguirá igual.',
  },
  passwordChangedSubject: {
    en: 'Your password for {realm} was changed',
    de: 'Ihr Passwort für {realm} wurde geändert',
    fr: 'Votre mot de passe pour {realm} a été changé',
    es: 'Su contraseña de {realm} ha cambiado',
  },
  passwordChangedMail: {
    en: 'The password of {username} at {realm} was just changed.',
    de: 'Das Passwort von {username} bei {realm} wurde soeben geändert.',
    fr: 'Le mot de passe de {username} sur {realm} vient d’être changé.',
    es: 'La contraseña de {username} en {realm} acaba de cambiar.',
  },
  notYouMailEnd: {
    en: 'If that was not you, tell your administrator at once.',
    de: 'Wenn Sie das nicht waren, informieren Sie sofort Ihre Administration.',
    fr: 'Si ce n’était pas vous, prévenez immédiatement votre administrateur.',
    es: 'Si no ha sido usted, avise de inmediato a su administrador.',
  },
} satisfies Sentences;
