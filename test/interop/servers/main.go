// A stock net/http server. It answers with the values that a handler reads.
package main

import (
	"encoding/hex"
	"encoding/json"
	"io"
	"log"
	"net/http"
	"os"
	"strings"
)

func values(w http.ResponseWriter, r *http.Request) {
	file := []byte{}
	if upload, _, err := r.FormFile("file"); err == nil {
		file, _ = io.ReadAll(upload)
	}
	rest, _ := io.ReadAll(r.Body)
	json.NewEncoder(w).Encode(map[string]any{
		"path":   r.URL.Path,
		"query":  r.URL.Query(),
		"form":   r.PostForm,
		"file":   hex.EncodeToString(file),
		"unread": hex.EncodeToString(rest),
		"device": r.Header.Get("X-Device"),
	})
}

// Prints each request that arrives whole, before it answers.
func witness(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	if err != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	os.Stdout.WriteString(strings.Join([]string{r.Method, r.RequestURI, hex.EncodeToString(body)}, " ") + "\n")
	io.WriteString(w, "seen")
}

func main() {
	handlers := map[string]http.HandlerFunc{"values": values, "witness": witness}
	log.Fatal(http.ListenAndServe(os.Args[2], handlers[os.Args[1]]))
}
