import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.ArrayList;
import java.util.List;
import org.apache.ws.security.WSDataRef;
import org.apache.ws.security.WSSecurityEngine;
import org.apache.ws.security.WSSecurityEngineResult;
import org.apache.ws.security.components.crypto.Merlin;
import org.w3c.dom.Document;

/** Processes the security header of each envelope, trusting only ca.pem. */
public final class Wss4jVerify {
    public static void main(String[] files) throws Exception {
        KeyStore roots = KeyStore.getInstance("JKS");
        roots.load(null, null);
        roots.setCertificateEntry("ca", Verdict.certificate(Files.readAllBytes(Path.of("ca.pem"))));
        Merlin trust = new Merlin();
        trust.setTrustStore(roots);
        Verdict.report(files, envelope -> signedNames(envelope, trust));
    }

    private static List<String> signedNames(Document envelope, Merlin trust) throws Exception {
        var results = new WSSecurityEngine().processSecurityHeader(envelope, null, null, trust);
        if (results == null) {
            throw new SecurityException("There is no security header");
        }
        List<String> names = new ArrayList<>();
        for (WSSecurityEngineResult result : results) {
            if (result.get(WSSecurityEngineResult.TAG_DATA_REF_URIS) instanceof List<?> parts) {
                parts.forEach(part -> names.add(((WSDataRef) part).getName().getLocalPart()));
            }
        }
        return names;
    }
}
