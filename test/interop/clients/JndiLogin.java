import java.util.Collections;
import java.util.Hashtable;
import javax.naming.Context;
import javax.naming.directory.Attribute;
import javax.naming.directory.DirContext;
import javax.naming.directory.InitialDirContext;
import javax.naming.directory.SearchControls;

/** Usage: URL GROUP (DN PASSWORD)... Logs each person in, and prints three ways of asking whether they are in GROUP. */
public class JndiLogin {
  public static void main(String[] args) throws Exception {
    String group = args[1];
    for (int index = 2; index < args.length; index += 2) {
      String dn = args[index];
      Hashtable<String, String> environment = new Hashtable<>();
      environment.put(Context.INITIAL_CONTEXT_FACTORY, "com.sun.jndi.ldap.LdapCtxFactory");
      environment.put(Context.PROVIDER_URL, args[0]);
      environment.put(Context.SECURITY_PRINCIPAL, dn);
      environment.put(Context.SECURITY_CREDENTIALS, args[index + 1]);
      DirContext context = new InitialDirContext(environment);

      Attribute groups = context.getAttributes(dn, new String[] {"memberOf"}).get("memberOf");
      boolean byValue = groups != null && Collections.list(groups.getAll()).contains(group);

      SearchControls controls = new SearchControls();
      controls.setSearchScope(SearchControls.SUBTREE_SCOPE);
      boolean byFilter = context.search(dn, "(isMemberOf={0})", new Object[] {group}, controls).hasMore();

      // JNDI sends this shape of search as a Compare.
      controls.setSearchScope(SearchControls.OBJECT_SCOPE);
      controls.setReturningAttributes(new String[0]);
      boolean byCompare = context.search(group, "(member=" + dn + ")", controls).hasMore();

      System.out.printf("[%b, %b, %b]%n", byValue, byFilter, byCompare);
      context.close();
    }
  }
}
