package sqlrel

import (
	"crypto/sha256"
	"os"
	"slices"
	"strings"
)

// Opening the metadata with SQLite costs a start as much as opening the database
// itself, so its rows are also kept as text. The cache begins with a digest of
// itself and of the metadata's bytes: if either changes in any way, it is simply
// not used. It can always be deleted.

func cacheDigest(metadata, body []byte) string {
	digest := sha256.New()
	digest.Write([]byte{format})
	digest.Write(metadata)
	digest.Write(body)
	return string(digest.Sum(nil))
}

// encodeCache returns the cache for a metadata file that holds h.
func encodeCache(metadata []byte, h history) string {
	var fields []string
	for _, e := range h {
		r := e.row()
		fields = append(fields, r[:metadataColumns]...)
	}
	if slices.ContainsFunc(fields, func(field string) bool { return strings.Contains(field, "\x00") }) {
		return ""
	}
	body := strings.Join(fields, "\x00")
	return cacheDigest(metadata, []byte(body)) + body
}

// readCache returns the directory's history, or nil if the cache cannot say.
func (l layout) readCache() history {
	cache, cacheErr := os.ReadFile(l.path(cacheFile))
	metadata, err := os.ReadFile(l.path(metadataFile))
	if cacheErr != nil || err != nil || len(cache) <= sha256.Size || string(cache[:sha256.Size]) != cacheDigest(metadata, cache[sha256.Size:]) {
		return nil
	}
	body := string(cache[sha256.Size:])
	h := make(history, 0, strings.Count(body, "\x00")/metadataColumns+1)
	for body != "" && err == nil {
		var r row
		for i := range metadataColumns {
			r[i], body, _ = strings.Cut(body, "\x00")
		}
		h, err = h.withRow(&r) // nil on an error, which the metadata then shows
	}
	return h
}
