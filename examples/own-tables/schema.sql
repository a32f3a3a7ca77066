CREATE TABLE organizations (
  slug VARCHAR(63) PRIMARY KEY,
  name VARCHAR(255) NOT NULL,
  domain VARCHAR(253) UNIQUE,
  enabled BOOLEAN NOT NULL DEFAULT TRUE
);

-- One row for each person, whichever organizations they belong to.
CREATE TABLE users (
  id CHAR(36) PRIMARY KEY,
  email VARCHAR(254) COLLATE NOCASE NOT NULL UNIQUE,
  name VARCHAR(255),
  password_hash VARCHAR(255),
  enabled BOOLEAN NOT NULL DEFAULT TRUE,
  has_signed_in BOOLEAN NOT NULL DEFAULT FALSE
);

CREATE TABLE memberships (
  organization VARCHAR(63) NOT NULL REFERENCES organizations (slug) ON DELETE CASCADE,
  user_id CHAR(36) NOT NULL REFERENCES users (id) ON DELETE CASCADE,
  roles TEXT NOT NULL, -- a JSON list
  enabled BOOLEAN NOT NULL DEFAULT TRUE,
  credentials TEXT, -- the guard's: links, second factors and tokens
  PRIMARY KEY (organization, user_id)
);
