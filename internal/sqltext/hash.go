package sqltext

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
)

// Normalize removes a leading byte-order mark and reads CRLF as LF.
func Normalize(script string) string {
	return strings.ReplaceAll(strings.TrimPrefix(script, bom), "\r\n", "\n")
}

// Hash returns the hash that identifies a script: the SHA-256 of its
// normalized text, in lowercase hex. It is part of the format on disk.
func Hash(script string) string { return rawHash(Normalize(script)) }

// HashMatches reports whether hash is that of script, either normalized or as
// a tool that does not normalize would have seen it on some checkout.
func HashMatches(script, hash string) bool {
	lf := Normalize(script)
	crlf := strings.ReplaceAll(lf, "\n", "\r\n")
	for _, text := range []string{lf, script, crlf, bom + lf, bom + crlf} {
		if rawHash(text) == hash {
			return true
		}
	}
	return false
}

func rawHash(text string) string {
	var buf [4096]byte // rather than a copy of what may be 256 MiB
	digest := sha256.New()
	for text != "" {
		n := copy(buf[:], text)
		digest.Write(buf[:n])
		text = text[n:]
	}
	return hex.EncodeToString(digest.Sum(nil))
}
